"""JPEG and JPEG 2000 codestreams, which are files of their own and also the frames of other formats."""
