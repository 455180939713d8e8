-- Foreign keys are off by default in SQLite, so these triggers cascade for every connection.
CREATE TRIGGER sharekit_user_deleted AFTER DELETE ON {users} BEGIN
    DELETE FROM {members} WHERE user_id = OLD.id;
END;
CREATE TRIGGER sharekit_group_deleted AFTER DELETE ON {groups} BEGIN
    DELETE FROM {members} WHERE group_id = OLD.id;
END;
CREATE TRIGGER sharekit_member_deleted AFTER DELETE ON {members} BEGIN
    DELETE FROM sharekit_memberships WHERE member_id = OLD.id OR group_id = OLD.id;
    DELETE FROM sharekit_groups WHERE group_id = OLD.id;
    DELETE FROM sharekit_group_keys WHERE group_id = OLD.id;
    DELETE FROM sharekit_group_holders WHERE member_id = OLD.id OR group_id = OLD.id;
    DELETE FROM sharekit_bookmark_members WHERE member_id = OLD.id OR owner = OLD.id;
    DELETE FROM sharekit_bookmarks WHERE owner = OLD.id;
    DELETE FROM sharekit_words WHERE member_id = OLD.id;
END;

CREATE TRIGGER sharekit_user_rekeyed AFTER UPDATE OF id ON {users} BEGIN
    UPDATE {members} SET user_id = NEW.id WHERE user_id = OLD.id AND OLD.id <> NEW.id;
END;
CREATE TRIGGER sharekit_group_rekeyed AFTER UPDATE OF id ON {groups} BEGIN
    UPDATE {members} SET group_id = NEW.id WHERE group_id = OLD.id AND OLD.id <> NEW.id;
END;
CREATE TRIGGER sharekit_member_rekeyed AFTER UPDATE OF id ON {members} WHEN OLD.id <> NEW.id BEGIN
    UPDATE sharekit_memberships SET member_id = NEW.id WHERE member_id = OLD.id;
    UPDATE sharekit_memberships SET group_id = NEW.id WHERE group_id = OLD.id;
    UPDATE sharekit_groups SET group_id = NEW.id WHERE group_id = OLD.id;
    UPDATE sharekit_group_keys SET group_id = NEW.id WHERE group_id = OLD.id;
    UPDATE sharekit_group_holders SET member_id = NEW.id WHERE member_id = OLD.id;
    UPDATE sharekit_group_holders SET group_id = NEW.id WHERE group_id = OLD.id;
    UPDATE sharekit_bookmarks SET owner = NEW.id WHERE owner = OLD.id;
    UPDATE sharekit_bookmark_members SET owner = NEW.id WHERE owner = OLD.id;
    UPDATE sharekit_bookmark_members SET member_id = NEW.id WHERE member_id = OLD.id;
    DELETE FROM sharekit_words WHERE member_id = OLD.id;
    INSERT INTO sharekit_unsearchable (member_id) VALUES (NEW.id);
END;

CREATE TRIGGER sharekit_member_added AFTER INSERT ON {members} BEGIN
    INSERT INTO sharekit_unsearchable (member_id) VALUES (NEW.id);
END;
CREATE TRIGGER sharekit_user_renamed AFTER UPDATE ON {users} WHEN OLD.username IS NOT NEW.username BEGIN
    DELETE FROM sharekit_words WHERE member_id = OLD.id;
    INSERT INTO sharekit_unsearchable (member_id) VALUES (NEW.id);
END;
CREATE TRIGGER sharekit_group_renamed AFTER UPDATE ON {groups} WHEN OLD.name IS NOT NEW.name BEGIN
    DELETE FROM sharekit_words WHERE member_id = OLD.id;
    INSERT INTO sharekit_unsearchable (member_id) VALUES (NEW.id);
END;

-- While this has a row, triggers only note what is stale, and the index is refreshed once, when
-- the row is deleted. sharekit does both inside one transaction.
CREATE TABLE sharekit_deferred (active INTEGER PRIMARY KEY);
