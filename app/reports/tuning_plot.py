"""Loss against area, and against an error in the input level."""

from matplotlib.figure import Figure

from cpmodem.results.tuning import Trial, Tuning, frontier

from .figures import COLOURS, new_figure


def tuning_figure(result: Tuning) -> Figure:
    figure, (area, level) = new_figure(1, 2, (11, 4.5))
    built = [trial for trial in result.trials if trial.lut4]

    def draw(trials: list[Trial], **style: object) -> None:
        points = zip(*((trial.lut4, trial.loss_db, trial.loss_ci95_db) for trial in trials), strict=True)
        area.errorbar(*points, elinewidth=1, **style)

    draw(built, fmt="o", color="0.6", markersize=4, label="synthesised")
    draw(frontier(built), fmt="o-", color=COLOURS[0], markersize=5, label="best for their size")
    draw([result.chosen], fmt="*", color=COLOURS[1], markersize=15, zorder=5, label="chosen, on a fresh seed")
    area.set(title=f"{result.chosen.design.format} at {result.ebn0_db:g} dB", xlabel="detector size (LUT4)")
    level.errorbar(*zip(*result.level_losses, strict=True), fmt="o-", color=COLOURS[1], elinewidth=1)
    level.set(title="The chosen design at a wrong input level", xlabel="level above nominal (dB)")
    for panel in (area, level):
        panel.axhline(result.max_loss_db, color="0.3", linestyle="--", linewidth=1, label="budget")
        panel.set_ylabel("loss against float (dB)")
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    area.legend(frameon=False)
    return figure
