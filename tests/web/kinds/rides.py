"""Made-up rides, and an owner's list of things."""

import math


def ride(day, lat=45.0, lon=7.0):
    """Six kilometres to the east in 39 minutes, on a day of March 2025. Each has its own bends."""
    points = "".join(
        f'<trkpt lat="{lat + math.sin(step * day / 90) / 100:.5f}" lon="{lon + step / 1000:.3f}">'
        f"<time>2025-03-{day:02}T09:{step // 2:02}:{step % 2 * 30:02}Z</time></trkpt>"
        for step in range(78)
    )
    return f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'.encode()


def things_of(owner):
    return owner.page.get_by_role("list", name="Listings").locator("> li")
