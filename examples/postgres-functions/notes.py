"""Notes under row-level security. No statement here has an access rule of its own.

usage: notes.py USER (list | add TITLE | rename ID TITLE | give ID USER | delete ID)
"""

import os
import sys

import psycopg
from psycopg.rows import TupleRow

Connection = psycopg.Connection[TupleRow]


def run(conn: Connection, user: str, command: list[str]) -> list[str]:
    """Runs one command in the open transaction, and returns the lines to print."""
    match command:
        case ["list"]:
            rows = conn.execute(
                "SELECT title FROM sharekit.sharekit_note_page('get') JOIN note USING (id)"
                " ORDER BY modified DESC, id DESC"
            )
        case ["add", title]:
            rows = conn.execute(
                "INSERT INTO note (owner, title) VALUES (%s, %s) RETURNING id", [user, title]
            )
        case ["rename", key, title]:
            rows = conn.execute(
                "UPDATE note SET title = %s WHERE id = %s RETURNING id", [title, int(key)]
            )
        case ["give", key, owner]:
            # The policy refuses this: `sharekit transfer` is the way.
            rows = conn.execute(
                "UPDATE note SET owner = %s WHERE id = %s RETURNING id", [owner, int(key)]
            )
        case ["delete", key]:
            rows = conn.execute("DELETE FROM note WHERE id = %s RETURNING id", [int(key)])
        case _:
            sys.exit(__doc__)
    return [str(value) for (value,) in rows]


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    user, *command = sys.argv[1:]
    try:
        with psycopg.connect(os.environ["DATABASE_URL"]) as conn, conn.transaction():
            conn.execute("SELECT sharekit.sharekit_act_as(%s)", [user])
            lines = run(conn, user, command)
    except psycopg.errors.InsufficientPrivilege as refusal:
        sys.exit(f"refused: {refusal}")
    for line in lines:
        print(line)


if __name__ == "__main__":
    main()
