"""Small images for the demo, the docs and the tests. `python -m sample_images` draws them again."""
