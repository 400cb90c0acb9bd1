"""One report from several runs of a benchmark."""

import re

NUMBER = re.compile(r"(\d+(?:[.,]\d+)*)")


def medians(runs):
    """Each run is a list of (label, text, met). Gives one such list, whose targets are met if most runs met them."""
    for lines in zip(*runs, strict=True):
        labels, texts, verdicts = zip(*lines, strict=True)
        met = None if verdicts[0] is None else 2 * sum(map(bool, verdicts)) > len(verdicts)
        yield labels[0], _merged(texts), met


def _merged(texts):
    """The texts' common words, with each number that varies as "median [least to most]"."""
    pieces = [NUMBER.split(" ".join(text.split())) for text in texts]
    if any(other[::2] != pieces[0][::2] for other in pieces):
        return " | ".join(texts)
    return "".join(column[0] if len(set(column)) == 1 else _spread(column) for column in zip(*pieces, strict=True))


def _spread(numbers):
    ordered = sorted(numbers, key=lambda text: float(text.replace(",", "")))
    return f"{ordered[len(ordered) // 2]} [{ordered[0]} to {ordered[-1]}]"
