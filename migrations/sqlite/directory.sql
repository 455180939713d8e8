-- Takes away all that a user or group had.
CREATE TRIGGER {name departure} AFTER INSERT ON sharekit_departed BEGIN
    {forget_in_types}
    INSERT INTO sharekit_departures SELECT id FROM {members} WHERE id = NEW.id AND (group_id IS NOT NULL) = NEW.is_group;
    DELETE FROM {members} WHERE id = NEW.id AND (group_id IS NOT NULL) = NEW.is_group;
    DELETE FROM {users} WHERE id = NEW.id AND NOT NEW.is_group;
    DELETE FROM {groups} WHERE id = NEW.id AND NEW.is_group;
    UPDATE sharekit_departed SET state = 'settled' WHERE number = NEW.number;
    DELETE FROM sharekit_departed WHERE NEW.state = 'reused' AND id = NEW.id AND is_group = NEW.is_group;
END;

-- An insert here follows a row of the application's whose id or name has changed. Either id is null
-- if there is no such row. With `OR REPLACE`, a changed key may be that of a row that went unseen.
CREATE VIEW {own follow} AS SELECT NULL AS old_id, NULL AS new_id, NULL AS is_group WHERE FALSE;
CREATE TRIGGER {name following} INSTEAD OF INSERT ON {own follow} BEGIN
    DELETE FROM sharekit_words WHERE member_id IN (NEW.old_id, NEW.new_id);
    INSERT INTO sharekit_departed (id, is_group, state) SELECT NEW.old_id, NEW.is_group, 'pending'
    WHERE NEW.old_id IS NOT NULL AND NEW.old_id IS NOT NEW.new_id;
    INSERT INTO sharekit_departed (id, is_group, state) SELECT NEW.new_id, NEW.is_group, 'reused'
    WHERE NEW.old_id <> NEW.new_id OR NEW.old_id IS NULL AND EXISTS (
        SELECT 1 FROM sharekit_departed WHERE id = NEW.new_id AND is_group = NEW.is_group);
    INSERT INTO sharekit_unsearchable (member_id) SELECT NEW.new_id WHERE NEW.new_id IS NOT NULL;
END;

-- The rows that the write under way may replace.
CREATE TABLE {own displaced} (tag TEXT NOT NULL, member_key BLOB);
