-- With no key, data that is restored over a migrated file leaves a second row, and so is noticed.
DROP TABLE sharekit_schema;
CREATE TABLE sharekit_schema (version BIGINT NOT NULL);
INSERT INTO sharekit_schema VALUES (1);

-- Words now run across punctuation, and start at each letter of a script without spaces.
INSERT INTO sharekit_unsearchable (member_id)
SELECT id FROM {users} WHERE username GLOB '*[^A-Za-z0-9 ]*' OR id GLOB '*[^ -~]*'
UNION ALL SELECT id FROM {groups} WHERE name GLOB '*[^A-Za-z0-9 ]*' OR id GLOB '*[^ -~]*';

-- An insert here takes away all that a member had. A rebuild of `members` drops that table's
-- triggers, so those of `users` and `groups` make the call too.
CREATE VIEW sharekit_departures AS SELECT NULL AS id WHERE FALSE;
CREATE TRIGGER sharekit_member_departed INSTEAD OF INSERT ON sharekit_departures BEGIN
    DELETE FROM sharekit_memberships WHERE member_id = NEW.id OR group_id = NEW.id;
    DELETE FROM sharekit_groups WHERE group_id = NEW.id;
    DELETE FROM sharekit_group_keys WHERE group_id = NEW.id;
    DELETE FROM sharekit_group_holders WHERE member_id = NEW.id OR group_id = NEW.id;
    DELETE FROM sharekit_bookmark_members WHERE member_id = NEW.id OR owner = NEW.id;
    DELETE FROM sharekit_bookmarks WHERE owner = NEW.id;
    DELETE FROM sharekit_words WHERE member_id = NEW.id;
END;

DROP TRIGGER IF EXISTS sharekit_member_deleted;
CREATE TRIGGER sharekit_member_deleted AFTER DELETE ON {members} BEGIN
    INSERT INTO sharekit_departures VALUES (OLD.id);
END;
DROP TRIGGER IF EXISTS sharekit_user_deleted;
CREATE TRIGGER sharekit_user_deleted AFTER DELETE ON {users} BEGIN
    DELETE FROM {members} WHERE user_id = OLD.id;
    INSERT INTO sharekit_departures SELECT OLD.id WHERE NOT EXISTS (SELECT 1 FROM {members} WHERE id = OLD.id);
END;
DROP TRIGGER IF EXISTS sharekit_group_deleted;
CREATE TRIGGER sharekit_group_deleted AFTER DELETE ON {groups} BEGIN
    DELETE FROM {members} WHERE group_id = OLD.id;
    INSERT INTO sharekit_departures SELECT OLD.id WHERE NOT EXISTS (SELECT 1 FROM {members} WHERE id = OLD.id);
END;
