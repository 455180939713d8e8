-- The convention's triggers, which give each new user and group its row of `members`.
-- `INSERT OR REPLACE` would turn the other kind's member into this kind, so these refuse by hand.
CREATE TRIGGER IF NOT EXISTS {prefix}users_trigger AFTER INSERT ON {users} BEGIN
    SELECT RAISE(ABORT, 'another member has this id') FROM {members} WHERE id = NEW.id AND user_id IS NOT NEW.id;
    INSERT INTO {members} (id, user_id) VALUES (NEW.id, NEW.id) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER IF NOT EXISTS {prefix}groups_trigger AFTER INSERT ON {groups} BEGIN
    SELECT RAISE(ABORT, 'another member has this id') FROM {members} WHERE id = NEW.id AND group_id IS NOT NEW.id;
    INSERT INTO {members} (id, group_id) VALUES (NEW.id, NEW.id) ON CONFLICT DO NOTHING;
END;
