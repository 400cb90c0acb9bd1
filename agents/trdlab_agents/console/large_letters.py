"""The verdicts in letters that can be read from across a bench."""

HEIGHT = 5
_LETTERS = {
    "A": " ## |#  #|####|#  #|#  #",
    "B": "### |#  #|### |#  #|### ",
    "C": " ###|#   |#   |#   | ###",
    "D": "### |#  #|#  #|#  #|### ",
    "E": "####|#   |### |#   |####",
    "F": "####|#   |### |#   |#   ",
    "I": "###| # | # | # |###",
    "L": "#   |#   |#   |#   |####",
    "O": " ## |#  #|#  #|#  #| ## ",
    "P": "### |#  #|### |#   |#   ",
    "R": "### |#  #|### |# # |#  #",
    "S": " ###|#   | ## |   #|### ",
    "T": "###| # | # | # | # ",
    "U": "#  #|#  #|#  #|#  #| ## ",
}


def large(word: str) -> list[str]:
    """`HEIGHT` rows of equal length. Each dot is two cells wide, and so about square."""
    rows = zip(*(_LETTERS[letter].split("|") for letter in word), strict=True)
    return [" ".join(row).replace(" ", "  ").replace("#", "██") for row in rows]
