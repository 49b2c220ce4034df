"""The JSON and CSV that programs read. Their keys and columns are a promise."""

from __future__ import annotations

import json
import shlex
from typing import TYPE_CHECKING, Any

from histcli.core import diagnosis, survey

if TYPE_CHECKING:
    from histcli.batch.outcome import Outcome
    from histcli.batch.plan import Job
    from histcli.core.scale import Histogram
    from histcli.core.verdict import Finding
    from histcli.display.bars import View


def _line(record: dict[str, Any]) -> str:
    return json.dumps(record, allow_nan=False) + "\n"


def _statistics(histogram: Histogram | None) -> dict[str, Any] | None:
    return None if histogram is None else diagnosis.statistics(histogram)._asdict()


def enhanced(job: Job, outcome: Outcome) -> str:
    return _line(
        {
            "input": job.source.path,
            "output": None if outcome.status == "failed" else job.destination,
            "status": outcome.status,
            "error": outcome.error,
            "notes": outcome.note_texts,
            "before": _statistics(outcome.before),
            "after": _statistics(outcome.after),
            **_finding(outcome.finding),
            **({"reason": job.skipped} if job.skipped else {}),
        }
    )


def _finding(found: Finding | None) -> dict[str, Any]:
    if found is None:
        return {}
    return {"changed": found.changed, "summary": found.summary, "faults": found.faults, "figures": found.figures}


def advised_command(job: Job, outcome: Outcome) -> list[str]:
    """As words for a shell; empty if there is nothing to gain."""
    if outcome.advice is None or not outcome.advice.command:
        return []
    path, (name, *options) = job.source.path, outcome.advice.command
    levels = ["--levels", str(survey.main_histogram(outcome.channels).scale.levels)] * outcome.levels_given
    return [
        "histcli",
        name,
        shlex.quote(f"./{path}" if path.startswith("-") and path != "-" else path),
        *options,
        *levels,
    ]


def surveyed(job: Job, outcome: Outcome) -> str:
    if outcome.status == "failed":
        return _line({"input": job.source.path, "status": "failed", "error": outcome.error})
    main, channels = survey.main_histogram(outcome.channels), {}
    for name, histogram in outcome.channels.items():
        channels[name] = {"counts": histogram.counts.tolist(), **diagnosis.statistics(histogram)._asdict()}
        if name.startswith("channel"):
            channels[name]["label"] = histogram.label
        else:
            del channels[name]["kind"]
    assert outcome.judged is not None
    (width, height), kind = outcome.size, diagnosis.statistics(main).kind
    return _line(
        {
            "input": job.source.path,
            "width": width,
            "height": height,
            "levels": main.scale.levels,
            "kind": kind,
            "channels": channels,
            "faults": outcome.advice.faults if outcome.advice else [],
            "advice": " ".join(advised_command(job, outcome)) or None,
            "figures": outcome.judged.figures,
            "matches": [
                {"condition": each.condition, "channel": each.channel, "value": each.value}
                for each in outcome.judged.matches
            ],
        }
    )


def csv(histogram: Histogram, view: View) -> str:
    values = histogram.counts.cumsum() if view.cumulative else histogram.counts
    values = values / max(1, histogram.total) if view.normalized else values
    heading = "cumulative_" * view.cumulative + ("probability" if view.normalized else "count")
    return f"level,{heading}\n" + "".join(f"{level},{value}\n" for level, value in enumerate(values.tolist()))
