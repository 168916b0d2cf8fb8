"""What a file's original would tell its buyer. It needs no chain, so that it loads quickly."""

from geomarket.readers.reading import Reading


def given_away_in(reading: Reading) -> list[str]:
    """Of a file that is sold whole, or that would be once it has a position."""
    whole = reading.whole
    if reading.points and (whole is None or whole.is_read_whole):
        return []
    from geomarket.clean import giveaways, given_away_by

    return given_away_by(whole) if whole else giveaways(reading.path)
