"""Which of an owner's files fit the open requests. Nothing of them leaves the machine."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.geo.shapes import Json
from geomarket.notices import Notice, run
from geomarket.party.party import Party
from geomarket.readers.options import ReadOptions
from geomarket.roles.owner.choosing import Source
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of
from geomarket.roles.protocol.requests import Request
from geomarket.roles.wanted.boards import open_requests, requests_json
from geomarket.roles.wanted.fitting import Fitter, tally
from geomarket.roles.wanted.library import read_library

_ANY_TIME_FITS = Notice(
    "you show no time, so files of any date fit, and a buyer who asks for dates would miss them",
    run("privacy set", purpose="to show the day"),
)


class Match(NamedTuple):
    """A file of which some objects fit a request."""

    file: Path
    request: Request
    objects: int


class Wanted(NamedTuple):
    """What is asked for, and which files fit it."""

    requests: list[Request]
    matches: list[Match]
    warnings: list[Notice]

    def to_json(self, party: Party) -> Json:
        matches = [{"file": str(f), "request": r.id, "objects": n} for f, r, n in self.matches]
        return {"requests": requests_json(party, self.requests), "matches": matches}


def find_wanted(
    party: Party, paths: Sequence[Path], options: ReadOptions, issuer_name: str | None = None
) -> Wanted:
    """All open requests, or those that the files fit.

    The boards are read first, so that not even the timing of the question depends on the files.
    """
    requests, warnings = open_requests(party, issuer_name)
    if not paths:
        return Wanted(requests, [], warnings)
    library, privacy = read_library(party, paths, options), privacy_of(party)
    found = match(library.readings, requests, privacy)
    if not privacy.show_time and any(each.terms.is_dated for each in found.requests):
        found.warnings.append(_ANY_TIME_FITS)
    return found._replace(warnings=warnings + library.warnings + found.warnings)


def match(sources: Sequence[Source], requests: Sequence[Request], privacy: Privacy) -> Wanted:
    matches, warnings = list[Match](), list[Notice]()
    for issuer in {request.issuer.address: request.issuer for request in requests}.values():
        try:
            fitter = Fitter(issuer, privacy, requests)
        except InputError as error:
            warnings.append(error.notice.about(f"nothing fits a request at {issuer.name}"))
            continue
        for source, objects in zip(sources, fitter.fits(sources), strict=True):
            matches += [Match(source.path, *each) for each in tally(objects)] if objects else ()
    fitted = {each.request.id for each in matches}
    return Wanted([request for request in requests if request.id in fitted], matches, warnings)
