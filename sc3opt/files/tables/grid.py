def column_letters(index: int) -> str:
    """Name a column, counted from 0, as spreadsheets do."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
