from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from tests.roles.world import HERE

NAME, SERIAL = b"Anna Example", b"SN-0123456789"


def camera_photo(path, place=HERE, colour=40, time="2025:03:01 12:00:00"):
    """It names its photographer and its camera."""
    exif = Image.Exif()
    exif[Base.Artist] = NAME.decode()
    exif[IFD.Exif] = {Base.BodySerialNumber: SERIAL.decode()}
    if time:
        exif[IFD.Exif] |= {Base.DateTimeOriginal: time, Base.OffsetTimeOriginal: "+00:00"}
    if place:
        lat, lon = place.degrees
        exif[IFD.GPSInfo] = {
            GPS.GPSLatitudeRef: "NS"[lat < 0],
            GPS.GPSLatitude: (abs(lat), 0.0, 0.0),
            GPS.GPSLongitudeRef: "EW"[lon < 0],
            GPS.GPSLongitude: (abs(lon), 0.0, 0.0),
        }
    Image.effect_mandelbrot((64, 48), (-2, -1, 1, 1), colour).convert("RGB").save(path, exif=exif)
    return path
