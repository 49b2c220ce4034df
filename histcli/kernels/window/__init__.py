"""Maps each pixel, or block of pixels, by the window around it. docs/windows.md explains the algorithms."""
