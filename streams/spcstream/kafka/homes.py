"""Which partition each stream lives on, so that one that moves or is split is noticed. No I/O."""

from dataclasses import dataclass, field

from spcstream.kafka.orders import Move, Place, Split


@dataclass
class Homes:
    places: dict[str, tuple[Place, ...]] = field(default_factory=dict)  # several if it is split
    growths: dict[str, int] = field(default_factory=dict)  # how often each topic gained partitions
    # For streams seen since a growth: their records' timestamp then, and the places they have left.
    moves: dict[str, tuple[float, tuple[Place, ...]]] = field(default_factory=dict)

    def see(self, stream: str, here: tuple[Place], arrived: float) -> Move | Split | None:
        """A stream may move once for each growth. Its later record tells where to."""
        (place,), homes = here, self.places.setdefault(stream, here)
        since, left = self.moves.get(stream, (0, ()))
        if place in homes:
            if arrived and stream not in self.moves:
                self.moves[stream] = arrived, ()
            return None
        if place in left and arrived <= since:
            return None
        home = homes[0]
        if len(homes) == 1 and home[0] == place[0] and len(left) < self.growths.get(place[0], 0):
            old, new = (home, place) if arrived >= since else (place, home)
            self.places[stream], self.moves[stream] = (new,), (max(arrived, since), (*left, old))
            return Move(stream=stream, old=old, new=new)
        self.places[stream] = (*homes, place)
        return Split(stream=stream, first=home, second=place)

    def has_left(self, stream: str, place: Place) -> bool:
        return (
            stream in self.moves
            and place in self.moves[stream][1]
            and place not in self.places[stream]
        )
