"""What a user would write in place of `histcli clahe`. Arguments: an input and an output, files or folders."""

import os
import sys

import cv2

source, destination = sys.argv[1:]
pairs = [(source, destination)]
if os.path.isdir(source):
    os.makedirs(destination, exist_ok=True)
    pairs = [(os.path.join(source, name), os.path.join(destination, name)) for name in sorted(os.listdir(source))]
clahe = cv2.createCLAHE(2, (8, 8))
for source, destination in pairs:
    image = cv2.imread(source, cv2.IMREAD_ANYCOLOR)
    if image.ndim == 2:
        image = clahe.apply(image)
    else:
        lab = cv2.cvtColor(image, cv2.COLOR_BGR2Lab)
        lab[..., 0] = clahe.apply(lab[..., 0])
        image = cv2.cvtColor(lab, cv2.COLOR_Lab2BGR)
    cv2.imwrite(destination, image, [cv2.IMWRITE_JPEG_QUALITY, 92] if destination.endswith(".jpg") else [])
