from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render


def page(status: int, title: str) -> Callable[..., HttpResponse]:
    def view(request: HttpRequest, exception: Exception) -> HttpResponse:
        cause = exception.args[0] if exception.args and isinstance(exception.args[0], str) else ""
        if request.path.startswith("/api/"):
            return JsonResponse(
                {"detail": cause or f"{title}. Addresses end with a slash; /api/v1/docs/ lists them."},
                status=status,
            )
        return render(request, "error.html", {"title": title, "cause": cause}, status=status)

    return view
