- id: histcli-check
  name: check the exposure of images
  description: Fails dark and low-contrast pictures, and says why.
  entry: histcli hist --quiet
  args: [--fail-on, "dark,low-contrast"]
  language: python
  files: (?i)\.(jpe?g|png|webp|tiff?|bmp|avif)$

- id: histcli-auto
  name: mend the exposure of images
  description: Runs histcli auto in place. A good picture is not touched.
  entry: histcli auto --in-place --no-chart
  language: python
  # A TIFF often holds measurements, whose values must not be replaced unasked.
  files: (?i)\.(jpe?g|png|webp|bmp|avif)$
  require_serial: true
