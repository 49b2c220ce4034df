"""Automatic exposure: `survey` a picture, `plan` its treatment, then `render` it a strip at a time."""
