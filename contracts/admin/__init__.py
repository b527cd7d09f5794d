from contracts.admin import changes, others, specs

__all__ = ["changes", "others", "specs"]
