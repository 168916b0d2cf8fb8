"""Small photos and videos of every kind that is cleaned, full of marks."""

import struct
import subprocess

import pillow_heif

from tests.clean import marks
from tests.clean.marks import MARK, TEXT, box, metadata, picture, saved, segment

GAINS = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
ISO_GAINS = b"urn:iso:std:iso:ts:21496:-1\0"
SPHERICAL = bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (
    b'<rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    b'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">'
    b"<GSpherical:Spherical>true</GSpherical:Spherical>"
    b"<GSpherical:Stitched>true</GSpherical:Stitched>"
    b"<GSpherical:StitchingSoftware>" + MARK + b"</GSpherical:StitchingSoftware>"
    b"<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType></rdf:SphericalVideo>"
)
_PROJECTION = box(b"proj", box(b"prhd", bytes(16)) + box(b"equi", bytes(20)))
_X265 = "-c:v libx265 -tag:v hvc1 -x265-params log-level=none:pools=none"
_VIDEOS = {
    "avc.mp4": "-map 2 -c:s mov_text -c:v libx264 -c:a aac -timecode 11:11:11:11",
    "avc444.mp4": "-c:v libx264 -pix_fmt yuv444p -c:a ac3",
    "hevc.mov": f"{_X265} -c:a aac -color_primaries bt2020 -color_trc arib-std-b67",
    "av1.mp4": "-c:v libaom-av1 -cpu-used 8 -c:a libopus",
    "vp9.mp4": "-c:v libvpx-vp9 -c:a flac -strict -2",
    "mpeg4.mp4": "-c:v mpeg4 -c:a libmp3lame",
    "mjpeg.mov": "-c:v mjpeg -c:a pcm_s16le",
    "prores.mov": "-c:v prores -profile:v 0 -c:a pcm_s24le",
    "alac.mov": "-c:v libx264 -c:a alac",
    "cover.mp4": "-map 3 -c:v:0 libx264 -c:v:1 mjpeg -c:a aac",
}
_IN_FRAMES = {
    "avc.mp4": marks.in_avc,
    "hevc.mov": marks.in_hevc,
    "av1.mp4": marks.in_av1,
    "mpeg4.mp4": marks.in_mpeg4,
    "mjpeg.mov": lambda frame: marks.in_jpeg(frame, trailer=False) + MARK,
    # Decoders treat 4:4:4 from an old x264 differently, so that version number must stay.
    "avc444.mp4": lambda frame: frame.replace(b"core 16", b"core 14").replace(b"cabac=", MARK),
}


def ffmpeg(*words, folder=None):
    command = ["ffmpeg", "-nostdin", "-v", "fatal", "-y", *words]
    subprocess.run(command, cwd=folder, check=True)


def ultra_hdr():
    """The second picture is the gain map, and the third a preview."""
    ratios = (0, 1, 5, 2, 0, 1, 5, 2, 1, 1, 1, 64, 1, 64)
    numbers = segment(0xE2, ISO_GAINS + b"\0\0\0\0\x40" + struct.pack(">14I", *ratios) + MARK)
    packet = marks.xmp(f'{GAINS} hdrgm:GainMapMax="2.5" hdrgm:HDRCapacityMax="2.5"')
    gains = saved(picture("L", 1), "JPEG", xmp=packet, comment=MARK)
    gains = gains[:2] + numbers + segment(0xE1, marks.exif()) + gains[2:]
    preview = saved(picture(seed=2), "JPEG", comment=MARK)
    main = saved(picture(), "JPEG", **metadata() | {"xmp": marks.xmp(GAINS)})
    size = len(main) + 4 + 4 + 50 + 48
    entries = [(0x030000, size, 0), (0, len(gains), size - 10)]
    entries.append((0x010001, len(preview), size - 10 + len(gains)))
    index = b"MPF\0II*\0" + struct.pack("<IHHHI4s", 8, 3, 0xB000, 7, 4, b"0100")
    index += struct.pack("<HHIIHHII4x", 0xB001, 4, 1, 3, 0xB002, 7, 48, 50)
    index += b"".join(struct.pack("<III4x", *entry) for entry in entries)
    return main[:2] + segment(0xE2, index) + main[2:] + gains + preview + MARK


def photos():
    pillow_heif.register_heif_opener()
    moving = {"save_all": True, "append_images": [picture("RGBA", 1), picture("RGBA", 2)]}
    plain = {"exif": marks.exif()}
    more = {"save_all": True, "append_images": [picture(seed=1)], "thumbnails": [32]}
    large = picture(size=(128, 128))
    return {
        "baseline.jpg": marks.in_jpeg(
            saved(picture(), "JPEG", restart_marker_rows=1, **metadata())
        ),
        "progressive.jpg": marks.in_jpeg(saved(picture(), "JPEG", progressive=True, **metadata())),
        "cmyk.jpg": marks.in_jpeg(saved(picture("CMYK"), "JPEG", **plain)),
        "rgb.jpg": marks.in_jpeg(saved(picture(), "JPEG", keep_rgb=True, **plain)),
        "hdr.jpg": ultra_hdr(),
        "still.png": marks.in_png(saved(picture(), "PNG", **metadata())),
        "palette.png": marks.in_png(saved(picture("P"), "PNG", transparency=3, **plain)),
        "animated.png": marks.in_png(saved(picture("RGBA"), "PNG", **moving, **metadata())),
        "simple.webp": marks.in_webp(saved(picture(), "WEBP")),
        "lossless.webp": marks.in_webp(saved(picture("RGBA"), "WEBP", lossless=True)),
        "alpha.webp": marks.in_webp(saved(picture("RGBA"), "WEBP", **metadata())),
        "animated.webp": marks.in_webp(saved(picture("RGBA"), "WEBP", **moving, **metadata())),
        "alpha.heic": marks.in_heif(saved(picture("RGBA"), "HEIF", **metadata())),
        "several.heic": marks.in_heif(saved(large, "HEIF", **more, **metadata())),
        "grid.heic": marks.in_heif(saved(large, "HEIF", tile_size=64, **metadata())),
        "alpha.avif": marks.in_heif(saved(picture("RGBA"), "AVIF", speed=10, **metadata())),
    }


def videos(folder):
    (folder / "cues.srt").write_text(f"1\n00:00:00,000 --> 00:00:00,400\n{TEXT}\n")
    picture().save(folder / "cover.png")
    inputs = "-f lavfi -i testsrc2=64x48:r=10:d=0.6 -f lavfi -i sine=d=0.6 -i cues.srt -i cover.png"
    tags = f"-metadata title={TEXT} -metadata artist={TEXT} -metadata location=+47.3+008.5/"
    outputs = (f"-map 0 -map 1 {options} {tags} {name}" for name, options in _VIDEOS.items())
    ffmpeg(*" ".join([inputs, *outputs]).split(), folder=folder)
    made = {name: (folder / name).read_bytes() for name in _VIDEOS}
    made |= {name: marks.in_frames(made[name], change) for name, change in _IN_FRAMES.items()}
    made["hevc.mov"] = marks.replaced(made["hevc.mov"], b"hvcC", marks.in_hevc_configuration)

    for name in ("mjpeg.mov", "prores.mov"):  # as QuickTime writes uncompressed sound
        sizes = marks.find(made[name], b"stsz")[1]
        made[name] = made[name].replace(b"stsz" + sizes, b"stsz" + (1).to_bytes(8) + sizes[8:])

    (folder / "marked.mp4").write_bytes(made["avc.mp4"])
    copy, parts = (
        "-map 0:v -map 0:a -map 0:s -c copy",
        "-frag_duration 200000 -movflags skip_trailer",
    )
    outputs = (
        f"{copy} {parts}+empty_moov+default_base_moof fragments.mp4 {copy} {parts} mixed.mp4 "
        f"{copy} -metadata:s:v rotate=90 turned.mp4 "
        "-map 1:v -map 1:a -c copy -write_tmcd 0 trimmed.mp4"
    )
    ffmpeg(*f"-i marked.mp4 -ss 0.25 -i marked.mp4 {outputs}".split(), folder=folder)
    made |= {n: (folder / n).read_bytes() for n in ("fragments.mp4", "turned.mp4", "trimmed.mp4")}
    view = box(b"sv3d", box(b"svhd", bytes(4) + MARK + b"\0") + _PROJECTION + box(b"priv", MARK))
    colour = box(b"colr", b"prof" + marks.profile()) + box(b"clli", b"\3\xe8\1\x90" + MARK)
    made["sphere.mp4"] = marks.replaced(made["turned.mp4"], b"avc1", lambda b: b + view + colour)
    made["sphere1.mp4"] = marks.replaced(
        made["turned.mp4"], b"trak", lambda body: body + box(b"uuid", SPHERICAL) * (b"vide" in body)
    )
    made = {name: marks.in_movie(data) for name, data in made.items()}
    return made | {"mixed.mp4": (folder / "mixed.mp4").read_bytes()}
