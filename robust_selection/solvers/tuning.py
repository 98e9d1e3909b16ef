"""How much work each stage of the pipeline does. No value here bears on whether a result is true.

Work is counted in rounds, steps and values, never in seconds, so that a replay repeats it. An
effort is a multiple of one full search, and the setting `effort` multiplies it again.
"""

from dataclasses import dataclass


@dataclass
class RoundBudget:
    """The rounds of a run that has no models, and what a short tree may ask.

    A stage may use its share of the rounds. What it leaves, and the rest, goes to a second search
    and to the next worst agents.
    """

    rounds: int  # for up to `free_picks` picks
    bisection_share: float  # by when Algorithm 1 must end. It only gives a start.
    next_worst: int  # rounds that are kept for the next worst: two or more for each level
    tree_values: int  # that the tree may ask for, where it is not asked for a proof
    first_step_share: float = 0.25  # for the first step of Algorithm 1, which gives a whole set
    search_share: float = 0.35
    bound_share: float = 0.25
    patience_share: float = 1 / 3  # rounds without a gain that end a search of full effort
    free_picks: int = 8
    per_pick: int = 12  # each further pick needs so many more, to fill a set and to swap it
    unchanged: int = 8  # in all, where the last run searched this very problem

    def total(self, picks: int) -> int:
        return self.rounds + self.per_pick * max(picks - self.free_picks, 0)


PLAIN_ROUNDS = RoundBudget(78, 0.28, 6, 120_000)  # 8 s on a link with a round trip of 100 ms
# With failures, outliers or objectives that are monotone only, Algorithm 1 gives a poorer start,
# and little but the tree can give a proof.
HARD_ROUNDS = RoundBudget(130, 0.13, 12, 600_000)


@dataclass
class OpeningTuning:
    """Algorithm 1, where it only gives the search a start."""

    rounds: int = 12  # of real replies before models take over: a second on a slow link
    values: int = 20_000_000  # read in these rounds, all single values in each: 0.2 s
    # Agents times actions. Beyond it, the later steps take longer than the search they start.
    largest_bisection: int = 500_000
    levels_by_price: int = 5  # of a second bisection, under a budget
    batch_values: int = 10_000  # a lazy batch of so few values costs no more than its round
    least_batch: int = 32  # fewer would save few sets and cost many rounds


@dataclass
class Efforts:
    """The searches of the pipeline, each as a multiple of one full search."""

    filling: float = 0.02  # just enough to fill a set and make the plainest swaps
    # A short search comes first, so that a proof can spare a small problem the second.
    on_model: tuple[float, float] = (0.2, 0.8)
    by_asking: tuple[float, float] = (0.5, 1.0)
    near_enough: float = 0.995  # of the bound, to spare the second search by asking
    # Where agents value only their best action, bounds are so tight that a set below this share of
    # the bound is likely to be poor. The general search is quick enough to try again.
    doubtful: float = 0.98
    retries: int = 2
    warm: float = 0.35  # a factor, from a current set: a moving fleet cannot wait for the last 0.1%
    uncompiled: float = 0.03  # at most, for a first set: a full search follows once it is compiled
    until_limit: float = 2.0  # each further search: long enough that its set-up is a small part


@dataclass
class TabuTuning:
    """The general tabu search. A walk's breadth is how many swaps it rates in a step."""

    model_patience: int = 400  # steps at full effort: 0.2 s on a problem too small to compile for
    values_per_step: int = 100_000  # about what NumPy rates in the time that a step's calls take
    least_breadth: int = 200  # on a model, however many agents there are
    asked_breadth: int = 800  # the values are the cost, but fewer swaps a step need more rounds
    asked_sets: int = 2400  # in a round, which is three full walks: 20 kB from each agent
    most_walks: int = 6  # each adds to the size of a round, but takes no further step for it
    bases_per_step: int = 30  # beyond it steps are fewer: 8 picks with one failure, 6 with two
    longest: int = 4  # times the patience, so that a search that only creeps upwards ends too
    probed: int = 200  # promising actions a step, in a reply of a few packets
    least_entrants: int = 4  # for each member, however many members share a step's swaps
    forced: int = 6  # actions a step that need several members to leave; each is a base of its own
    steps_out: range = range(2, 9)  # a leaver stays out: for a random time, so that no cycle lasts
    steps_in: range = range(1, 3)  # an entrant stays in: briefly, as a set has few members
    aim: float = 0.03  # above the best so far: near enough to reach, and far enough to give a slope
    ranking_agents: int = 64  # the heaviest, which rank the actions: a ranking need only be rough


@dataclass
class NextWorstTuning:
    """Each level is a search, and holds more agents in place than the last."""

    levels: int = 3
    small_model_levels: int = 10
    effort: float = 0.03  # for each level: it starts from a good set
    pinned_effort: float = 0.25  # where a ceiling ended the main search before the others' turn
    only_effort: float = 1.0  # where nothing helps the worst off, the main search never began
    outliers_actions: int = 32  # of each outlier's best, to try in the place of each member


@dataclass
class CoveringTuning:
    """The bound by covering rows. A refutation is one Lagrangian bound, of so many steps."""

    bisections: int = 7  # they leave a hundredth of the gap unexplored
    widest: float = 1e6  # the ratio of bound to value that they span, where the value is 0
    most_levels: int = 4096  # a sample of the single values, far finer than the bisection
    max_type_steps: tuple[int, int] = (300, 150)  # at first, and from the last target's weights
    steps: tuple[int, int] = (25, 150)  # the least and the most, for rows of cuts
    work: int = 30_000_000  # entries that these steps read: about 0.05 s
    cut_values: int = 200_000  # in the cuts of one pass, so that `work` affords the most steps
    passes: int = 3  # of cutting planes on models, whose search leaves no answers behind
    new_bases: int = 12  # in each


@dataclass
class CuttingPlaneTuning:
    """The bound by submodular cuts, as the most coefficients, products and steps."""

    quick: tuple[int, int, int] = (500_000, 20_000_000, 50)  # 0.03 s, as it may follow Ctrl-C
    thorough: tuple[int, int, int] = (4_000_000, 400_000_000, 150)  # up to 0.5 s
    most_cuts: int = 4000  # a few hundred steps of the Lagrangian bound cannot balance more
    rounds: int = 5  # few, as the cuts of further bases come ever closer to these
    bases_per_round: int = 8
    values_per_round: int = 400_000  # 3 MB of replies
    stalled: float = 0.997  # of the last bound: a smaller fall is not worth another round


@dataclass
class LinearTuning:
    """The bound by the models' LP. Work is in entries of the tableau, about a billion a second."""

    gap: float = 0.004  # to a fractional set's value: the bound is then within 0.5% of the LP's
    stalled: float = 0.001  # a smaller fall in two passes is not worth a third
    # A solution's share of the running average. Long steps suit the first passes, but with few
    # agents and many picks the solutions go on jumping, and only ever shorter steps settle.
    first_step: float = 0.4
    damping: int = 5
    rows_per_pass: int = 40  # more would mostly be slack after the first few pivots
    spared_rows: int = 60  # slack rows that stay, since the next passes often need them again
    passes_per_separation: int = 4  # a search for cliques costs as much as several passes
    most_passes: int = 400  # only a guard: the gap or the work is meant to end it long before
    work: float = 3e9
    work_if_max: float = 1e8  # agents of max type have a bound near the LP's without it
    largest_if_max: int = 20_000  # agents times actions, for which that work is enough
    work_per_check: float = 3e7  # of the stopper
    least_bisections: int = 6  # for a small gap
    most_bisections: int = 16  # for a best set that is worth nothing


@dataclass
class TreeTuning:
    """Branch and bound. A query asks about one base, and values count every agent's."""

    least_nodes: int = 100  # a short tree that cannot afford so many is unlikely to end
    short_queries: int = 4000  # enough to settle 20 actions, in about a second
    nodes_per_round: int = 128  # enough to fill a round, and few enough to stay nearly depth first
    values_per_round: int = 1_000_000  # 8 MB of answers
    steps: int = 8  # of the Lagrangian bound at each node: few, since every node pays for them


@dataclass
class ProofTuning:
    """The algorithm `exact`."""

    first_effort: float = 0.06  # of each search: about the time of the LP that follows
    most_effort: float = 2.0  # it doubles when the MIP finds a set that the search missed
    hard_rows: int = 100  # beyond so many a MIP soon gets slow, so the search gets longer too
    new_rows: int = 60  # an LP of fewer rows takes no less time
    scarce_rows_per_pick: int = 2  # a refutation needs about one, and they are not known beforehand
    cuts_per_set: int = 8  # for the worst-off agents, which bind first; each cut slows the MIP
    tree_queries: int = 500  # times the step's number, as each MIP takes longer than the last
    queries_with_faults: int = 200_000  # nothing rules a set out for such an agent


@dataclass
class CheapestTuning:
    """The search for the cheapest set that has a required value."""

    bisections: int = 8  # of the cost, by short searches
    near: float = 0.98  # of the cost so far: a higher limit is left to the whole algorithm
    short_effort: float = 0.1
    bound_bisections: int = 9  # they leave 0.2% of the cost unexplored
    cover_work: int = 60_000_000  # entries that one refutation of a set cover reads: 0.1 s
    cover_steps: tuple[int, int] = (25, 300)  # the least and the most
    least_cover_actions: int = 200  # below these two, the general search is as good
    least_cover_entries: int = 1000
    cover_search_work: float = 6e8  # without a gain, at full effort: about a second
    renewals: int = 2  # a gain renews the work allowed, up to so many times in all
    nearly_covered: float = 0.9  # of all that it can get: from here a plain run tries for a cover


OPENING = OpeningTuning()
EFFORTS = Efforts()
TABU = TabuTuning()
NEXT_WORST = NextWorstTuning()
COVERING = CoveringTuning()
CUTTING_PLANES = CuttingPlaneTuning()
LINEAR = LinearTuning()
TREE = TreeTuning()
PROOF = ProofTuning()
CHEAPEST = CheapestTuning()
