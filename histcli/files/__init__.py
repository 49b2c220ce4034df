"""Files in and out: images with their metadata, histogram files and saved maps. The codecs live here."""
