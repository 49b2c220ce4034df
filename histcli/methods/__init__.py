"""Each method's checked settings, and the one pipeline that takes a picture through any of them."""
