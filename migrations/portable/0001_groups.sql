-- What sharekit knows of a group beyond the convention's id and name. A group need not have a row.
CREATE TABLE {schema}.sharekit_groups (
    group_id VARCHAR(255) NOT NULL PRIMARY KEY REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    rules TEXT,
    record TEXT NOT NULL
);
CREATE INDEX sharekit_groups_ruled ON {schema}.sharekit_groups (group_id) WHERE rules IS NOT NULL;

CREATE TABLE {schema}.sharekit_group_keys (
    lookup TEXT {bytewise} NOT NULL,
    group_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    PRIMARY KEY (lookup, group_id)
) {clustered};
CREATE INDEX sharekit_group_keys_group ON {schema}.sharekit_group_keys (group_id);

-- A group's owner and ACL.
CREATE TABLE {schema}.sharekit_group_holders (
    member_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    group_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    holds TEXT NOT NULL,
    is_group BOOLEAN NOT NULL,
    PRIMARY KEY (member_id, group_id, holds)
) {clustered};
CREATE INDEX sharekit_group_holders_group ON {schema}.sharekit_group_holders (group_id);

CREATE INDEX sharekit_groups_name ON {groups} (name);
