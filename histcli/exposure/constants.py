"""Every threshold of `auto`.

Levels are gamma-encoded fractions of white. Radii are in thumbnail pixels unless they say otherwise. A pair is a ramp:
the evidence counts for nothing at the first value and in full at the second.
"""

# The survey
THUMBNAIL_SIDE = 256  # pixels on the thumbnail's long side
THUMBNAIL_TAPS = 4  # samples averaged along each side of a thumbnail pixel
SPARSE_STEP = 7  # the solvers look at one thumbnail pixel in this many
PROBES = 128  # full-resolution 3x3 probes along each side of the picture
FILL_COLOURS = 4  # how many of the commonest flat colours count as a graphic's fills
HARD_EDGE = 0.1  # a step this large within a probe is a hard edge
NOISE_BLOCK = 8  # noise is measured in blocks of this many probes a side...
QUIET_PERCENT = 20  # ...and taken from the block at this percentile

# The evidence
TAIL = 0.5  # percent of the pixels that may lie beyond the black point, and beyond the highlights
LIGHTS_TAIL = 0.1  # percent of the pixels that is enough to be the lights of a night scene
LOWEST_TAIL = 0.02  # percent of the pixels that is enough to show a true black
POOLED_PICTURES = 16  # a larger set is thinned to the pixels of about this many thumbnails
CLIPPED = 0.98  # a channel above this is blown out
DETAIL_RADIUS = 4  # marks narrower than this window are detail, such as ink
REGION_RADIUS = 8  # this window is a region, for the dark channel and the shadows
DETAIL_WEIGHT = (0.001, 0.03)  # the least and the most that a pixel's detail weighs in the level of the subject
SHADOW_PERCENT = 40  # the darkest regions that make up this much of the picture are its shadows
BRIGHT_PERCENT = 5  # the brightest regions that make up this much are its bright part
BACKDROP_TOLERANCE = 0.04  # a backdrop or a sheet of paper is even to within this

# What is left alone
BLANK_SPAN = 0.012  # with less range than this there is nothing to see
GRAPHIC_FILL = 0.3  # a graphic has at least this share of flat fills...
GRAPHIC_EDGES = 0.15  # ...and at least this share of its other probes hold hard edges
DRAWING_FLAT = 0.4  # a drawing on black or white is at least this flat...
DRAWING_EDGES = 0.5  # ...and at least this share of its other probes hold hard edges
PAPER_SHARE = 0.85  # a page, once its ink is removed, is smoothly lit over this share of the picture...
SHEET_SHARE = 0.5  # ...or, lying on a desk, is of one level over this share
PAPER_BARE = 0.2  # bare paper covers at least this share of the picture
INK_DEPTH = 0.4  # ink is darker than its paper by this share...
INK_SHARE = 0.01  # ...and touches this share of the thumbnail
EMPTY_TOLERANCE = 0.03  # a page with less ink than that must be even to within this
PAPER_LEVEL = 0.6  # an empty page or a backdrop is at least this light
DIM_PAPER_LEVEL = 0.35  # a written page may be this dim (a dimmer one is brightened)...
DIM_PAPER_CHROMA = 0.08  # ...if it has no more colour than this
PAPER_GRAIN = 0.02  # paper in poorer light is still smooth to within this share of its level...
FAINT_INK = 0.15  # ...and most of its marks that are deeper than this are as deep as ink
BACKDROP_SHARE = 0.7  # a product shot has an even backdrop on this share of its border
NIGHT_MEAN = (0.2, 0.15)  # night is dark overall...
NIGHT_LIGHTS = (0.72, 0.9)  # ...but its lights are bright, so the exposure was right
ROOM_FILL = (0.28, 0.36)  # a dark room with a lamp in view differs: its mean is this near its highlights...
ROOM_CONTRAST = (0.3, 0.5)  # ...and it has dark details this deep for its mean
SKY_PEAK = (0.6, 0.85)  # a night sky has a moon or a star this bright...
SKY_CONTRAST = (0.35, 0.25)  # ...and either no dark details deeper than this, for its mean...
SKY_SPREAD = (0.7, 0.55)  # ...or regions that differ by no more than this

# Over-exposure
BURNT_MEAN = (0.45, 0.51)  # a picture this light, in its detail too...
BURNT_SHARE = (0.03, 0.06)  # ...with this share blown out...
BURNT_DARKS = (0.12, 0.2)  # ...and a darkest tenth that can spare some light...
BURNT_DROP = 0.1  # ...loses this much of its mean level: little enough to do no harm if it was meant to be bright
OVER_MEAN = (0.6, 0.7)  # the mean level of a washed-out picture...
OVER_DARKS = (0.35, 0.5)  # ...whose darkest tenth is pale as well...
OVER_HIGHLIGHTS = (0.9, 0.97)  # ...and whose highlights reach white
OVER_TARGET = 0.42  # the mean level to aim for
MIN_GAIN = 0.36  # the strongest darkening
OVER_COLOUR_GAIN = 1.2  # the most that darkening may multiply the chroma
MIN_SATURATION = 0.8  # the least share of colour kept in holding to this limit, or to that for haze
DARKEN_SHOULDER = 2  # the exponent of the darkening curve, which undoes a camera's soft shoulder
WHITE_DROP = 0.15  # how far white comes down at a gain of 0, to keep the curve's top from getting too steep
BLOWN_SHARE = 0.1  # highlights are named as blown out from this share of the picture

# Haze and fading
HAZE_RATIO = (0.5, 0.7)  # the dark channel, over the contrast and colour that show through it
HAZE_BLACK = (0.03, 0.07)  # haze leaves no true black
MILKY_BLACK = (0.15, 0.22)  # a deepest black this pale needs no other evidence
HAZE_CHROMA = 4.0  # how much colour counts against haze, beside contrast
GRAY_CHROMA = 0.1  # the chroma credited to a gray picture, whose lack of colour proves nothing
HAZE_MEAN = 0.42  # the mean level of a picture once its haze is off...
DENSE_HAZE = (0.8, 1.6)  # ...if the ratio above was this high, or its blacks were milky
HAZE_BRIGHTEST = 0.78  # under thin haze a picture that peaks above this level gets darker, and one below it lighter
HAZE_COLOUR_GAIN = 1.8  # the most that removing it may multiply the chroma
VEIL_REMOVED = 0.75  # the share of the local veil removed
MAX_VEIL = 0.6  # the most of a pixel that is taken for veil: more would bring out the blocks of a JPEG in fog
HAZIEST_PERCENT = 25  # the regions with the thickest veil...
AIRLIGHT_PERCENT = 10  # ...and the lightest pixels in them, which must agree on its colour
VEIL_RADIUS = 24  # the veil is smoothed over this window...
VEIL_EDGE = 0.2  # ...but not across steps larger than this
FADED_SPAN = (0.69, 0.59)  # the range from black to highlights, plus the chroma, of a faded picture
STRETCHED_WHITE = 0.95  # the highest that the brightest tones of a hazy or faded picture are taken
FADED_BRIGHTENING = 0.06  # the most that restoring them may add to the mean level
FADED_SATURATION = 0.25  # the share of colour added to a faded picture...
FADED_CHROMA = (0.2, 0.12)  # ...if it has little
BLACK_KEPT = 0.02  # the darkest tones land about here, not on 0
MAX_BLACK = 0.6  # the highest black point
BLACK_TINT = (0.07, 0.12)  # the chroma of blacks that have faded to a colour, as in an old print
MAX_TINT = 0.1  # the most by which the channels' black points may differ
MAX_STRETCH = 3.0  # the most contrast that the black point and the gain may add to a faded picture

# Low light and under-exposure
KEY_TARGET = 0.62  # the geometric mean of mean level and highlights in a well-exposed picture
DARK_GAIN = (1.35, 1.7)  # the gain that a picture must be short of before it gets it
MAX_GAIN = 24.0  # the strongest brightening, before any that makes up for a black point
HARD_SHOULDER = 4.0  # the exponent of the brightening curve: nearly straight, then rolling off into white
SOFT_SHOULDER = 1.5  # the same in low light, where the shadows need more than the highlights
LOW_LIGHT = (3.0, 5.0)  # the gain over which the one gives way to the other
LOW_LIGHT_KEY = 0.75  # the key to aim for in low light
LOW_LIGHT_SATURATION = 0.75  # the colour kept in low light, where the gain exaggerates it
RAISED_RATIO = (0.4, 0.6)  # a picture that the gain leaves with this much of the look of haze (see HAZE_RATIO)...
RAISED_BLACK = (0.1, 0.16)  # ...and a black point this pale, gets its blacks back
CAST_REMOVED = 0.6  # the share of a colour cast removed in low light
MAX_CAST = 1.25  # a channel further than this factor from the mean is the subject's colour, not a cast

# Backlight
BACKLIT_SHADOWS = (0.19, 0.14)  # the shadows of a backlit picture...
BACKLIT_BRIGHT = (0.66, 0.76)  # ...its bright part...
BACKLIT_TEXTURE = (0.02, 0.04)  # ...and the relative detail in its shadows, which a black backdrop lacks
BACKLIT_DEEP = (0.01, 0.02)  # shadows that are mostly crushed to black have nothing to open
SHADOW_TARGET = 0.32  # the level to lift the shadows to...
SHADOW_RISE = 2.2  # ...or this many times their level if that is less, but enough to end the fault
MAX_LIFT = 8.0  # the strongest lift, as the gain at black
BASE_RADIUS = 6  # the base layer is smoothed over this window...
BASE_EDGE = 0.07  # ...but not across steps larger than this
COLOURLESS = (0.12, 0.03)  # the colour of shadows this deep is mostly sensor error, so it is not amplified

# Noise
VISIBLE_NOISE = 0.008  # noise is smoothed once the gain brings it above this
DENOISE_GAIN = (2.5, 5.0)  # and only at such a gain: below it, what passes for noise is mostly fine texture
LUMA_THRESHOLD = 3.0  # intensity detail under this many deviations of the noise is smoothed
CHROMA_THRESHOLD = 10.0  # the same for colour, where noise is stronger and detail matters less
LUMA_BLUR = (1, 1)  # tap spacings, in picture pixels, of the 3x3 boxes that smooth intensity
CHROMA_BLUR = (1, 3)  # the same for colour
ENERGY_BLUR = (1,)  # the same for the energy of the intensity detail

# The dead zone
MIN_EVIDENCE = 0.2  # weaker evidence for a fault counts as none
BACKLIT_EVIDENCE = 0.5  # the same for backlight, whose least remedy is already plain to see
NIGHT_EVIDENCE = 0.8  # this much evidence of night stops every step

# Measured data
OUTLIERS = 0.011  # the share on either side that may be outliers: one in a hundred, and a margin
TAIL_HALVINGS = 6  # how often that share is halved in following a tail
TAIL_JUMP = 6.0  # a tail that lengthens by more than this factor in one halving has reached outliers
READABLE_SPAN = 0.5  # data that fills this much of the type's range is readable, unless it has a long tail
LONG_TAIL = 0.1  # long-tailed data has its median this low in its own range...
BULK = 0.9  # ...and this share of its pixels...
BULK_LEVEL = 0.25  # ...below this level
SKY_LEVEL = 0.15  # where the median of long-tailed data goes
MAX_REACH = 16.0  # the strongest asinh stretch, in natural logarithms of range
TAIL_ROOM = 0.02  # the share of the output kept at each end for the values beyond the robust range
