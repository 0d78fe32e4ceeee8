"""The tables. Times are Unix seconds. A change here needs a migration and a new REVISION."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

REVISION = "0001"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

# SQLite numbers rows by a key only if its type is spelt INTEGER.
_Id = BigInteger().with_variant(Integer(), "sqlite")

# One row, which tells the right key from a wrong one.
key_check = Table("key_check", metadata, Column("digest", LargeBinary, primary_key=True))

units = Table(
    "units",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("key_id", LargeBinary, nullable=False, unique=True),
    Column("sealed", LargeBinary, nullable=False),  # name, number and secret
    Column("name_tag", BigInteger, nullable=False, index=True),
    Column("number_tag", BigInteger, index=True),
    Column("enrolled_at", Double, nullable=False),
    Column("revoked_at", Double),
    Column("last_heard_at", Double),
)

incidents = Table(
    "incidents",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("reference", Text, nullable=False),  # random, so unique also after a restore
    Column("state", Text, nullable=False),
    Column("test", Boolean, nullable=False),
    Column("severity", Integer, nullable=False),
    Column("received_at", Double, nullable=False),
    Column("changed_at", Double, nullable=False),  # when it entered this state
    Column("deadline_at", Double),
    Column("line_held_until", Double, index=True),  # renewed by the process that has its call
    Column("cancel_advised", Boolean, nullable=False),
    Column("protected", Boolean, nullable=False),  # a report came with its unit's key
    # These five are NULL once the MSD is deleted.
    Column("report_id", _Id),  # the event that holds the sum of its reports
    Column("unit_id", _Id),
    Column("operator", Text),
    Column("number_tag", BigInteger),
    Column("place_tag", BigInteger),
    Index(None, "state", "changed_at"),
    Index(None, "deadline_at"),
    Index(None, "place_tag", "received_at"),
)

# The timeline, and the only home of an incident's personal data. Rows are appended, and erased by
# overwriting `sealed` with as many zeros. SQLite then never moves one, which could leave a copy.
events = Table(
    "events",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("incident_id", _Id, nullable=False, index=True),
    Column("at", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("sealed", LargeBinary),
)

# Keyed hashes that tell which accident a message belongs to.
marks = Table(
    "marks",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    Column("incident_id", _Id),  # NULL if a cancel came before any report
    Column("accident_ids", Integer, nullable=False),  # how many were seen with this mark
    Column("last_number", Integer, nullable=False),
    Column("cancel_number", Integer),
    Column("expires_at", Double, nullable=False, index=True),
    sqlite_with_rowid=False,
)

# What the authority and the answering point have to be told. The event holds the content.
deliveries = Table(
    "deliveries",
    metadata,
    Column("event_id", _Id, primary_key=True, autoincrement=False),
    Column("target", Text, primary_key=True),
    Column("incident_id", _Id, nullable=False, index=True),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, index=True),  # NULL once it is settled
)

operators = Table(
    "operators",
    metadata,
    Column("name", Text, primary_key=True),
    Column("password_hash", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("disabled_at", Double),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", LargeBinary, primary_key=True),
    Column("operator", Text, nullable=False, index=True),
    Column("csrf_token", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
)

login_attempts = Table(
    "login_attempts",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("subject", LargeBinary, nullable=False, index=True),  # a digest of a name or address
    Column("at", Double, nullable=False),
)

# Holds nothing about a vehicle.
audit = Table(
    "audit",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("at", Double, nullable=False, index=True),
    Column("operator", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("incident_id", _Id),
    Column("detail", Text),
)
