CREATE TABLE {schema}.sharekit_memberships (
    member_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    group_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    is_group BOOLEAN NOT NULL,
    -- The sign-in that made it, or null if someone did.
    automatic TEXT,
    PRIMARY KEY (member_id, group_id)
) {clustered};
CREATE INDEX sharekit_memberships_members ON {schema}.sharekit_memberships (group_id, member_id {bytewise});
CREATE INDEX sharekit_memberships_subgroups ON {schema}.sharekit_memberships (group_id) WHERE is_group;

CREATE TABLE {schema}.sharekit_bookmarks (
    owner VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    id VARCHAR(255) NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (owner, id)
) {clustered};

CREATE TABLE {schema}.sharekit_bookmark_members (
    owner VARCHAR(255) NOT NULL,
    bookmark_id VARCHAR(255) NOT NULL,
    member_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    PRIMARY KEY (owner, bookmark_id, member_id),
    FOREIGN KEY (owner, bookmark_id) REFERENCES {schema}.sharekit_bookmarks (owner, id)
        ON UPDATE CASCADE ON DELETE CASCADE
) {clustered};
CREATE INDEX sharekit_bookmark_members_member ON {schema}.sharekit_bookmark_members (member_id);

-- The words by which users and groups are found. The database cannot fold case and accents as
-- sharekit does, so triggers only queue a changed name, and the next search indexes it.
CREATE TABLE {schema}.sharekit_words (
    word TEXT {bytewise} NOT NULL,
    member_id TEXT NOT NULL,
    PRIMARY KEY (word, member_id)
) {clustered};
CREATE INDEX sharekit_words_member ON {schema}.sharekit_words (member_id);
CREATE TABLE {schema}.sharekit_unsearchable (number {serial_key}, member_id TEXT NOT NULL);

CREATE INDEX sharekit_members_user ON {members} (user_id) WHERE user_id IS NOT NULL;
CREATE INDEX sharekit_members_group ON {members} (group_id) WHERE group_id IS NOT NULL;
