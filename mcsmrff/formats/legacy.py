def is_legacy(text: str) -> bool:
    return False
