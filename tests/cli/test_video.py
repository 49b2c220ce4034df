import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import histcli
from tests.support import COMMAND, SAMPLES, SIX_METHODS, load, noise, process, save

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
HEAD = b"YUV4MPEG2 W64 H48 F25:1 Ip A1:1 C420jpeg XCOLORRANGE=LIMITED\n"
CHROMA = bytes(range(256)) * 6


def y4m(frames):
    return HEAD + b"".join(b"FRAME\n" + frame.tobytes() + CHROMA for frame in frames)


def luma_of(stream):
    assert stream.startswith(HEAD)
    frames = np.frombuffer(stream[len(HEAD) :], np.uint8).reshape(-1, 6 + 64 * 48 + len(CHROMA))
    assert all(frame[-len(CHROMA) :].tobytes() == CHROMA for frame in frames)
    return frames[:, 6 : -len(CHROMA)].reshape(-1, 48, 64)


def ffmpeg(arguments, **options):
    return subprocess.run(
        ["ffmpeg", "-v", "error", *arguments.split()], capture_output=True, check=True, **options
    ).stdout


@pytest.mark.parametrize("command", [*SIX_METHODS, "auto", "curve --gamma 3", "stretch --then clahe"])
def test_every_method_maps_the_luma_and_stays_in_limited_range(here, command):
    frames = np.stack([noise((48, 64), seed) // 3 for seed in range(4)])
    found = luma_of(process(command, "-", input=y4m(frames)).stdout)
    assert found.shape == frames.shape
    assert 16 <= found.min() < found.max() <= 235
    assert found.mean() > frames.mean() + 10


def test_without_smoothing_each_frame_is_mapped_alone(cli):
    Path("in.y4m").write_bytes(y4m(frames := [noise((48, 64), seed) + np.uint8(seed) for seed in range(3)]))
    cli("equalize in.y4m --smooth 0")
    expected = [histcli.equalize(frame - 16, levels=220) + 16 for frame in frames]
    assert np.array_equal(luma_of(Path("in_equalize.y4m").read_bytes()), expected)


def blinking(count=60):
    scene = np.uint8(np.add.outer(np.arange(48), np.arange(64)) // 2 + noise((48, 64)) // 3)
    frames = np.stack([scene] * count)
    frames[1::2, 4:22, 4:28] = 220
    return frames


def flicker(frames):
    return np.abs(np.diff(np.array(frames, float)[20:, 26:, 32:], axis=0)).mean()


@pytest.mark.parametrize(
    "command", ["equalize", "stretch", "clahe --tiles 2x1 --clip-limit 20", "match --shape gaussian", "auto"]
)
def test_smoothing_leaves_a_third_of_the_flicker_at_most(here, command):
    raw, smooth = (luma_of(process(f"{command} - {more}", input=y4m(blinking())).stdout) for more in ("--smooth 0", ""))
    assert flicker(raw) > 0.2
    assert flicker(smooth) <= flicker(raw) / 3


def test_smoothing_serves_a_time_lapse_folder(cli):
    for number, frame in enumerate(blinking(40)):
        save(f"in/{number}.png", frame)
    cli("equalize in -o raw -j 1"), cli("equalize in -o smooth --sequence --smooth 15")
    raw, smooth = ([load(f"{folder}/{number}.png") for number in range(40)] for folder in ("raw", "smooth"))
    assert flicker(smooth) <= flicker(raw) / 3


def test_smoothing_starts_afresh_at_a_cut(here):
    first, second = blinking(1)[0], 230 - blinking(1)[0]
    found = luma_of(process("equalize -", input=y4m([first] * 9 + [second])).stdout)
    assert np.array_equal(found[-1], histcli.equalize(second - 16, levels=220) + 16)


def test_a_stream_that_ends_inside_a_frame_gives_the_whole_ones(here):
    done = process("clahe -", input=y4m(blinking(4))[:-100], status=1)
    assert len(luma_of(done.stdout)) == 3
    assert b"inside frame 4" in done.stderr


def test_a_frame_comes_out_before_the_stream_ends(here):
    with subprocess.Popen([*COMMAND, "clahe", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdin.write(y4m(blinking(3)))
        run.stdin.flush()
        assert len(luma_of(run.stdout.read(len(y4m(blinking(1)))))) == 1
        run.communicate(timeout=60)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP"])
def test_images_joined_on_standard_input_are_frames(here, kind):
    files = []
    for seed in range(3):
        Image.fromarray(noise(seed=seed)).save(file := io.BytesIO(), kind)
        files.append(file.getvalue())
    assert process("clahe -", input=b"".join(files)).stdout == b"".join(
        process("clahe -", input=each).stdout for each in files
    )
    assert process("clahe -", input=b"".join(files)[:-99], status=1).stdout.count(files[0][:4]) >= 2


@needs_ffmpeg
@pytest.mark.parametrize("layout", ["yuv420p", "yuv411p", "yuvj422p", "yuv444p10le", "yuv420p16le", "gray", "gray12le"])
def test_ffmpeg_reads_back_what_it_sent(here, layout):
    sent = ffmpeg(f"-loop 1 -i {SAMPLES}/rocks.jpg -frames:v 3 -s 90x50 -pix_fmt {layout} -strict -1 -f yuv4mpegpipe -")
    result = process("equalize -", input=sent).stdout
    assert (len(result), result.split(b"\n")[0]) == (len(sent), sent.split(b"\n")[0])
    gray = np.frombuffer(ffmpeg("-i - -pix_fmt gray -f rawvideo -", input=result), np.uint8)
    assert gray.size == 3 * 90 * 50
    assert np.percentile(gray, [25, 50, 75]) == pytest.approx([64, 128, 191], abs=8)


@needs_ffmpeg
@pytest.mark.parametrize(
    "command", ["equalize", "stretch --percentiles 1 99 --space rgb", "curve --gamma 2 --space lab"]
)
def test_ffmpeg_gives_our_picture_from_a_cube(cli, command):
    save("in.png", load(SAMPLES / "rocks.jpg")[::3, ::3])
    cli(f"{command} in.png -o ours.png --save-map look.cube")
    ffmpeg("-i in.png -vf lut3d=look.cube theirs.png")
    assert np.abs(load("ours.png").astype(int) - load("theirs.png", "RGB")).mean() <= 1.5


@pytest.mark.parametrize("more", ["--mask masks.npy", "--axes nyx"])
def test_a_pipe_gives_what_a_file_does_when_the_frames_must_be_counted(cli, more):
    Path("in.y4m").write_bytes(stream := y4m(blinking(3)))
    np.save("masks.npy", np.stack([noise((48, 64), seed) % 2 for seed in range(3)]))
    cli(f"equalize in.y4m -o out.y4m {more}")
    assert process(f"equalize {more}", "-", input=stream).stdout == Path("out.y4m").read_bytes()


@pytest.mark.parametrize("command", ["compare in.y4m", "split in.y4m -o out"])
def test_looking_at_one_frame_tells_of_a_broken_end(cli, command):
    Path("in.y4m").write_bytes(y4m(blinking(3))[:-9])
    assert "ends inside frame 3" in cli(command).err


@needs_ffmpeg
def test_a_videos_cube_maps_the_luma_alone(cli):
    ffmpeg("-f lavfi -i testsrc2=s=96x64:d=0.1 -vf eq=contrast=0.5:saturation=0.3 -pix_fmt yuv444p in.y4m")
    cli("stretch --from 20 190 in.y4m -o out.y4m --shared --save-map look.cube")
    ffmpeg("-i in.y4m -vf format=rgb24,lut3d=look.cube -frames 1 theirs.png")
    ffmpeg("-i out.y4m -frames 1 ours.png")
    assert np.abs(load("ours.png").astype(int) - load("theirs.png")).mean() < 1.5


def test_a_strong_brightening_names_the_way_that_keeps_colour(here):
    dark = y4m([noise((48, 64)) // 4])
    assert b"image2pipe" in process("auto -", input=dark).stderr
    assert b"image2pipe" not in process("curve --gamma 1.1 -", input=dark).stderr


def test_compressed_video_is_sent_to_ffmpeg(cli):
    Path("in.mp4").write_bytes(b"\0\0\0\x20ftypisom" + bytes(99))
    assert "yuv4mpegpipe" in cli("auto in.mp4", status=1).err
