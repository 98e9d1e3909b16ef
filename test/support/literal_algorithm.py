"""Algorithm 1 of Liu and Williams, line by line: no cache, no skipped sweep, no NumPy."""


def literal_algorithm(functions, size, is_independent, delta, epsilon, curvature):
    """The set, and whether each bisection step was accepted. `curvature` may be "computed"."""
    everything = list(range(size))
    lower, upper = 0.0, min(h(everything) for h in functions)
    best, outcomes = [], []
    while abs(upper - lower) > epsilon:
        chosen = []
        gamma = (upper + lower) / 2

        def f(actions, gamma=gamma):
            return sum(min(h(actions), gamma) for h in functions) / len(functions)

        first = max(f([e]) for e in everything)
        threshold = first
        while threshold >= delta * first:
            for e in everything:
                if e in chosen or not is_independent([*chosen, e]):
                    continue
                if f([*chosen, e]) - f(chosen) >= threshold - 1e-12 * first:
                    chosen.append(e)
            threshold /= 1 + delta

        c = curvature_of(f, everything) if curvature == "computed" else curvature
        if f(chosen) < gamma / (1 + c + delta) * (1 - 1e-12):
            upper = gamma
        else:
            lower, best = gamma, chosen
        outcomes.append(lower == gamma)
    return tuple(sorted(best)), outcomes


def curvature_of(f, everything):
    return 1 - min(
        (f(everything) - f([e for e in everything if e != a])) / f([a])
        for a in everything
        if f([a]) > 0
    )
