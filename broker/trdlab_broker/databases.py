"""Which database is the lab's. The broker keeps nothing, so it works that out from what the agents remember."""

from collections.abc import Iterable

from trdlab_broker.directory import Member
from trdlab_schemas.directory import ANY_USED, DatabaseInfo


def _same(one: DatabaseInfo, other: DatabaseInfo) -> bool:
    """A copy shares its original's identity, and must not take a share of the records."""
    return one.place == other.place and not set(one.identities).isdisjoint(other.identities)


def _described(identity: str) -> str:
    return "one that holds the lab's earlier records" if identity == ANY_USED else identity


def _advice(identity: str) -> str:
    return (
        "Start storage with the lab's own file, as in `trdlab agent storage --config LAB.toml`. Only if the lab is to "
        f"go on without its earlier records, run `trdlab db adopt DATABASE --identity {identity}`."
    )


class LabDatabase:
    """The choice among the databases of the storage agents that are running."""

    def __init__(self) -> None:
        self._chosen: Member | None = None
        self._expected: set[str] = set()

    def choose(self, members: Iterable[Member]) -> None:
        """Choose again. Call it whenever what an agent serves or expects may have changed."""
        members = list(members)
        # A storage agent that was given another lab's file remembers that lab's database, so it is no witness.
        self._expected = {member.expects for member in members if member.expects and member.info.kind != "storage"}
        ranked = [  # of equals, the one that has been open the longest
            ((database.has_records, bool(member.expects), database.open_seconds - member.heard), member)
            for member in members
            if (database := member.database) and database.identities and self._is_expected(database)
        ]
        self._chosen = max(ranked, key=lambda pair: pair[0])[1] if ranked else None

    def _is_expected(self, database: DatabaseInfo) -> bool:
        """One witness is enough, so that a station which comes from another lab cannot stop this one."""
        return not self._expected or any(map(database.answers_to, self._expected))

    def identity_for(self, expects: str) -> str:
        """What an agent is to remember. An empty database that no lab file names is no lab's yet."""
        if not self._chosen or not (database := self._chosen.database):
            return ""
        is_established = database.has_records or self._chosen.expects
        return database.identities[0] if is_established and database.answers_to(expects) else ""

    def refusal(self, member: Member) -> str:
        """Why a storage agent may not be in the lab. Empty if it may, or if it cannot say which database it has."""
        database = member.database
        if not database or not database.identities:
            return ""
        if not self._is_expected(database):
            return self._not_expected(member, database, min(self._expected))
        chosen = self._chosen
        if chosen and chosen.database and not _same(database, chosen.database):
            is_copy = not set(database.identities).isdisjoint(chosen.database.identities)
            which = "a copy of the" if is_copy else "another"
            return (
                f"{member.info.name} has {which} database, and the lab uses that of "
                f"{chosen.info.name} on {chosen.info.host}: give every storage agent the same lab file. To move the "
                "lab, use `trdlab db move`, and stop the old storage agents before you start the new."
            )
        return ""

    def obstacle(self, member: Member, expects: str) -> str:
        """Why a request from a sender that `expects` this database must not go to `member`. Empty if it may."""
        database = member.database
        if database is None:  # too old to say, so it serves only while no other can
            return ""
        if not database.identities:
            return member.info.problem or f"{member.info.name} has not opened its database yet."
        if not database.answers_to(expects):
            return self._not_expected(member, database, expects)
        return self.refusal(member)

    @staticmethod
    def _not_expected(member: Member, database: DatabaseInfo, expected: str) -> str:
        return (
            f"{member.info.name} has the database {database.identities[0]}, and this lab's is {_described(expected)}. "
            + _advice(expected)
        )
