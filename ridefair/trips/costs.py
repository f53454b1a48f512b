"""What a km of driving costs, where the user has not said."""

from dataclasses import dataclass

from ridefair.trips.cleaned import CleanTrips

DOLLARS_A_KM = 0.4  # About 0.65 a mile, for fuel, upkeep and wear.
SHARE_OF_FARES = 1 / 6  # That cost, at an ordinary US meter's 2.40 a km.
# At that cost, driving takes such a share of any fares in dollars. Others were converted, whatever their layout.
IN_DOLLARS = (0.05, 0.5)


@dataclass(frozen=True)
class DrivingCost:
    per_km: float
    share: float  # What the trips cost to drive, as a share of their fares.
    guessed: bool

    @classmethod
    def of(cls, given: float | None, trips: CleanTrips, fare_a_km: float) -> "DrivingCost":
        if given is not None:
            return cls(given, given / fare_a_km, False)
        dollars = all(piece.file.columns.layout.in_dollars for piece in trips.pieces)
        if dollars and IN_DOLLARS[0] <= DOLLARS_A_KM / fare_a_km <= IN_DOLLARS[1]:
            return cls(DOLLARS_A_KM, DOLLARS_A_KM / fare_a_km, True)
        return cls(SHARE_OF_FARES * fare_a_km, SHARE_OF_FARES, True)

    def note(self) -> str | None:
        share = f"At {cost_text(self.per_km)} a km, driving costs {self.share:.0%} of the fares"
        if self.guessed:
            return f"{share}. That is a guess, and revenue and pay rest on it, so give your own with --cost-per-km."
        if self.share > 1:
            return f"{share}, where 10% to 30% is usual. Give --cost-per-km in the fares' own currency."
        return None


def cost_text(per_km: float) -> str:
    return f"{per_km:,.0f}" if per_km >= 100 else f"{per_km:.3g}"
