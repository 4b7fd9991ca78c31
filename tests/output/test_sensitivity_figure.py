import pandas as pd

from spinshape.output.figures.robustness import plot_robustness


def test_the_bins_that_move_most_are_drawn_in_their_own_order():
    shifts = {"2 to 5": 0.3, "5 to 9": 0.8, "9 to 12": 0.1, "12 to 15": 0.9, "15 to 20": 0.5}
    table = pd.DataFrame(
        {"variation": kind, "kind": kind, "subject": name, "shift_in_margins": shift * varied}
        for varied, kind in enumerate(["baseline", "spins"])
        for name, shift in shifts.items()
    ).assign(statistic="mean_p", value=0.6, low=0.5, high=0.7, constrained=True)

    titles = [axes.get_title() for axes in plot_robustness(table, None).axes]

    assert titles == ["2 to 5", "5 to 9", "12 to 15", "15 to 20"]
