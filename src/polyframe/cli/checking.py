"""What checking a study says of each of its tasks."""

from typing import TextIO

from polyframe.cli.messages import say
from polyframe.core.forecast import Forecast
from polyframe.study import Study


def show_forecasts(study: Study, title: str, answer: TextIO) -> None:
    forecasts = study._forecasts()
    print(f"{title} is ready to run: {', '.join(forecasts)}", file=answer)
    for name, forecast in forecasts.items():
        unknown = (
            "no estimate" if "sampler" in study.tasks[name].needs else "no simulation, so usually seconds"
        )
        print(f"  {name}: {_in_words(forecast) if forecast else unknown}", file=answer)
    for name, forecast in forecasts.items():
        for warning in forecast.warnings if forecast else ():
            say(f"warning: tasks.{name}: {warning}")


def _in_words(forecast: Forecast) -> str:
    unit, length = next(
        (unit for unit in (("hours", 3600), ("minutes", 60)) if forecast.seconds > 1.5 * unit[1]),
        ("seconds", 1),
    )
    time = f"about {_rough(forecast.seconds / length)} CPU {unit}" if forecast.seconds > 2 else "a moment"
    return f"{time}, and {_rough(forecast.megabytes)} MB"


def _rough(value: float) -> str:
    return f"{float(f'{value:.1g}' if value < 10 else f'{value:.2g}'):,.0f}"
