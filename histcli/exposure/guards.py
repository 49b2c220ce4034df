"""Recognises the pictures that are not scenes: graphics, documents and objects on a plain backdrop."""

import numpy as np

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, box_mean, closing, median, percentiles
from histcli.exposure.survey import Survey


def _is_graphic(survey: Survey) -> bool:
    """Flat fills parted by hard edges. A dark JPEG is flat in places too, but passes gently between its levels."""
    busy = 1 - survey.flat
    filled = survey.fill >= c.GRAPHIC_FILL and survey.hard >= c.GRAPHIC_EDGES * busy
    return filled or (survey.flat >= c.DRAWING_FLAT and survey.hard >= c.DRAWING_EDGES * busy)


def _is_page(intensity: Floats, survey: Survey) -> bool:
    """Paper with nothing on it but thin marks: all over the picture and perhaps unevenly lit, or lying on a desk."""
    paper = closing(intensity, survey.valid, c.DETAIL_RADIUS)[survey.valid]
    ink, level = paper - survey.darkest[survey.valid], median(paper)
    rows, columns = (index / c.THUMBNAIL_SIDE for index in np.nonzero(survey.valid))
    terms = np.stack([np.ones_like(rows), rows, columns, rows * columns, rows**2, columns**2], axis=1)
    lighting = terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ paper, rcond=None)[0]
    unevenness, written = np.abs(paper - lighting), ink > c.INK_DEPTH * paper
    if level >= c.PAPER_LEVEL and np.mean(unevenness + ink / 2 < c.EMPTY_TOLERANCE) >= c.PAPER_SHARE:
        return True
    gray = np.ptp(survey.sparse, axis=0).mean() < c.DIM_PAPER_CHROMA
    return bool(level >= (c.DIM_PAPER_LEVEL if gray else c.PAPER_LEVEL)) and any(
        sheet.mean() >= share
        and np.mean(sheet & written) >= c.INK_SHARE
        and np.mean(sheet & (ink < c.BACKDROP_TOLERANCE)) >= c.PAPER_BARE
        for sheet, share in [
            (unevenness < c.BACKDROP_TOLERANCE, c.PAPER_SHARE),
            (np.abs(paper - level) < c.BACKDROP_TOLERANCE, c.SHEET_SHARE),
        ]
    )


def is_marked_paper(survey: Survey) -> bool:
    """A smooth ground with deep, thin marks, in any light and of any colour. Under haze most marks are faint."""
    paper = closing(survey.thumbnail.mean(axis=0), survey.valid, c.DETAIL_RADIUS)
    grain = np.abs(paper - box_mean(paper, survey.valid, c.DETAIL_RADIUS))
    ink = (1 - survey.darkest / np.maximum(paper, c.BLANK_SPAN))[survey.valid]
    marks = ink[ink > c.FAINT_INK]
    smooth = np.mean((grain < c.PAPER_GRAIN * paper)[survey.valid]) >= c.PAPER_SHARE
    return bool(smooth and marks.size and median(marks) > c.INK_DEPTH)


def _has_backdrop(intensity: Floats, survey: Survey) -> bool:
    """An even, light border that is also the lightest part of the picture, as in a product shot or a margin."""
    border = survey.valid.copy()
    border[1:-1, 1:-1] = False
    (level,) = percentiles(intensity[survey.valid], 90)
    even = np.abs(intensity[border] - level) < c.BACKDROP_TOLERANCE
    return bool(level >= c.PAPER_LEVEL and even.sum() > c.BACKDROP_SHARE * even.size)


def not_a_scene(survey: Survey) -> str | None:
    """What the picture is, if it is something whose tones were chosen and should not be judged as a scene's."""
    intensity = survey.thumbnail.mean(axis=0)
    if not survey.valid.any() or np.ptp(intensity[survey.valid]) < c.BLANK_SPAN:
        return "blank picture"
    if _is_graphic(survey):
        return "graphic"
    if _is_page(intensity, survey):
        return "document"
    return "plain backdrop" if _has_backdrop(intensity, survey) else None
