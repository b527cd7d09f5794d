"""Screens that refresh the same page within one second share the work. A page that someone opens is always fresh."""

import time
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

from django.http import HttpResponse

from surveillance.web.access import SignedIn
from surveillance.web.params import is_refresh


@lru_cache(maxsize=32)
def _shelf(second: int, role: str, address: str) -> list[tuple[float, bytes]]:
    return []


def shared_on_refresh(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """For a page whose content depends on the user's role and on nothing else about them."""

    @wraps(view)
    def shared(request: SignedIn, **named: Any) -> HttpResponse:
        if not is_refresh(request):
            return view(request, **named)
        now = time.monotonic()
        if not (shelf := _shelf(int(now), request.user.role, request.get_full_path())):
            shelf.append((now, view(request, **named).content))
        made, content = shelf[0]
        # The page's clock and countdowns allow for this.
        return HttpResponse(content, headers={"X-Age-Milliseconds": str(max(0, round(1000 * (now - made))))})

    return shared
