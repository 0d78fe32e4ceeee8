"""How a benchmark words a result. The runner counts the lines that end in a verdict."""


def judge(figures: str, target: str, met: bool) -> None:
    print(f"{figures}; target {target}: {'met' if met else 'MISSED'}")


def compare(what: str, ours: float, baseline: float, unit: str, most: float) -> None:
    ratio = ours / baseline
    figures = f"{what}: {ours:.3g} {unit} against {baseline:.3g}, ratio {ratio:.2f}"
    judge(figures, f"{most:.3g}", ratio <= most)
