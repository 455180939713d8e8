-- `INSERT OR REPLACE` fires no delete trigger, so it counts as an update and keeps the shares.
-- These read the row, since another trigger may have changed it after `NEW` was taken.
DROP TRIGGER IF EXISTS {name row_insert};
CREATE TRIGGER {name row_insert} AFTER INSERT ON {resource} WHEN NEW.{id} IS NOT NULL BEGIN
    {settle_displaced};
    INSERT INTO {own nodes} (resource_id, {copies})
    SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} = NEW.{id}
    ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded});
END;

-- What belongs to a resource follows it to a new key.
DROP TRIGGER IF EXISTS {name row_update};
CREATE TRIGGER {name row_update} AFTER UPDATE ON {resource}
WHEN (OLD.{id}, {copied_from OLD}) IS NOT (NEW.{id} COLLATE BINARY, {copied_from NEW}) BEGIN
    -- While the index is being built, the row may have no node yet.
    INSERT INTO {own nodes} (resource_id, sort_key)
    SELECT coalesce(OLD.{id}, NEW.{id}), 0 WHERE NEW.{id} IS NOT NULL ON CONFLICT DO NOTHING;
    DELETE FROM {shares} WHERE resource_id = (
        SELECT resource_id FROM {own nodes} WHERE resource_id = NEW.{id} AND resource_id <> OLD.{id});
    DELETE FROM {own nodes} WHERE resource_id = NEW.{id} AND resource_id <> OLD.{id};
    UPDATE {own nodes} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id} AND resource_id <> NEW.{id};
    UPDATE {own nodes} SET ({copies}) = ({copied_from r})
    FROM {resource} r WHERE r.{id} = NEW.{id} AND {own nodes}.resource_id = NEW.{id};
END;

DROP TRIGGER IF EXISTS {name row_delete};
CREATE TRIGGER {name row_delete} AFTER DELETE ON {resource} BEGIN
    DELETE FROM {own nodes} WHERE resource_id = OLD.{id};
    DELETE FROM {shares} WHERE resource_id = OLD.{id};
END;

-- `OR REPLACE` also deletes, just as silently, the rows that collide on another unique index.
-- Those that might are noted before the write, and looked for after it. One that went through an
-- index that these triggers don't know is forgotten at the latest before its key is reused.
DROP TRIGGER IF EXISTS {name row_inserting};
CREATE TRIGGER {name row_inserting} BEFORE INSERT ON {resource}
WHEN {has_other_keys} OR EXISTS ({left_behind}) BEGIN
    INSERT INTO {own displaced} {left_behind} ON CONFLICT DO NOTHING;
    {settle_displaced};
    INSERT INTO {own displaced} SELECT r.{id} FROM {resource} r
    WHERE {collides NEW} AND r.{id} IS NOT NULL ON CONFLICT DO NOTHING;
END;

DROP TRIGGER IF EXISTS {name row_updating};
CREATE TRIGGER {name row_updating} BEFORE UPDATE ON {resource} WHEN {has_other_keys} BEGIN
    {settle_displaced};
    INSERT INTO {own displaced} SELECT r.{id} FROM {resource} r
    WHERE {collides NEW} AND r.{id} <> OLD.{id} ON CONFLICT DO NOTHING;
END;

DROP TRIGGER IF EXISTS {name row_updated};
CREATE TRIGGER {name row_updated} AFTER UPDATE ON {resource} WHEN {has_other_keys} BEGIN
    {settle_displaced};
END;

-- An update marks a noted row as gone. Only the table's own triggers may name it: any other would
-- fail a migration that drops the table and renames a copy.
DROP TRIGGER IF EXISTS {name row_displaced};
CREATE TRIGGER {name row_displaced} AFTER UPDATE ON {own displaced} BEGIN
    DELETE FROM {own nodes} WHERE resource_id = OLD.resource_id;
    DELETE FROM {shares} WHERE resource_id = OLD.resource_id;
END;

DROP TRIGGER IF EXISTS {name node_insert};
CREATE TRIGGER {name node_insert} AFTER INSERT ON {own nodes} BEGIN
    {unless_folder_column INSERT INTO {own touch} VALUES (NEW.resource_id, '*', '*');}{if_folder_column INSERT INTO {own place} VALUES (NEW.resource_id);}
END;

DROP TRIGGER IF EXISTS {name folder_change};
{if_folder_column CREATE TRIGGER {name folder_change} AFTER UPDATE OF {folder} ON {own nodes} WHEN OLD.{folder} IS NOT NEW.{folder} BEGIN
    INSERT INTO {own place} VALUES (NEW.resource_id);
END;}

DROP TRIGGER IF EXISTS {name node_change};
CREATE TRIGGER {name node_change} AFTER UPDATE OF parent, lost_folder, inherits, is_large, {facts} ON {own nodes}
WHEN (OLD.parent, OLD.lost_folder, OLD.inherits, OLD.is_large, {facts_in OLD})
    IS NOT (NEW.parent, NEW.lost_folder, NEW.inherits, NEW.is_large, {facts_in NEW})
BEGIN
    -- A folder's children swap their copies for a reference when it becomes large, and lose that with its tenant.
    INSERT INTO {own stale} SELECT resource_id FROM {own nodes}
    WHERE (OLD.is_large <> NEW.is_large OR {tenant_in OLD} <> {tenant_in NEW}) AND parent = NEW.resource_id ON CONFLICT DO NOTHING;
    INSERT INTO {own touch} VALUES (NEW.resource_id, '*', '*');
END;

-- A row that still names its deleted owner stays ownerless.
DROP TRIGGER IF EXISTS {name node_owner};
CREATE TRIGGER {name node_owner} AFTER UPDATE OF owner ON {own nodes} WHEN {is_orphan OLD} BEGIN
    UPDATE {own nodes} SET {settle_owner} WHERE resource_id = NEW.resource_id;
END;

DROP TRIGGER IF EXISTS {name node_order};
CREATE TRIGGER {name node_order} AFTER UPDATE OF {sort_columns} ON {own nodes}
WHEN ({sorts OLD}) IS NOT ({sorts NEW}) BEGIN
    UPDATE {own routes} SET ({sort_columns}) = ({sorts NEW}) WHERE resource_id = NEW.resource_id;
END;

DROP TRIGGER IF EXISTS {name node_rekey};
CREATE TRIGGER {name node_rekey} AFTER UPDATE OF resource_id ON {own nodes} WHEN OLD.resource_id <> NEW.resource_id BEGIN
    DELETE FROM {own routes} WHERE resource_id = OLD.resource_id;
    {unless_folder_column UPDATE {own nodes} SET parent = NEW.resource_id WHERE parent = OLD.resource_id;}{if_folder_column INSERT INTO {own place} VALUES (OLD.resource_id), (NEW.resource_id);}
    UPDATE {shares} SET resource_id = NEW.resource_id WHERE resource_id = OLD.resource_id;
    UPDATE {own timed} SET resource_id = NEW.resource_id WHERE resource_id = OLD.resource_id;
    UPDATE {own links} SET resource_id = NEW.resource_id WHERE resource_id = OLD.resource_id;
    UPDATE sharekit_pending SET resource_id = {text NEW.resource_id} WHERE type = '{type}' AND resource_id = {text OLD.resource_id};
    UPDATE sharekit_events SET detached = TRUE
    WHERE resource_id = {text OLD.resource_id} AND type = '{type}' AND NOT detached;
    INSERT INTO {own touch} VALUES (NEW.resource_id, '*', '*');
END;

DROP TRIGGER IF EXISTS {name node_delete};
CREATE TRIGGER {name node_delete} AFTER DELETE ON {own nodes} BEGIN
    DELETE FROM {own routes} WHERE resource_id = OLD.resource_id;
    {unless_folder_column UPDATE {own nodes} SET parent = NULL, lost_folder = TRUE WHERE parent = OLD.resource_id;}{if_folder_column INSERT INTO {own place} SELECT OLD.resource_id FROM {own nodes} WHERE {folder} = OLD.resource_id LIMIT 1;}
    DELETE FROM {own timed} WHERE resource_id = OLD.resource_id;
    DELETE FROM {own links} WHERE resource_id = OLD.resource_id;
    DELETE FROM sharekit_pending WHERE type = '{type}' AND resource_id = {text OLD.resource_id};
    UPDATE sharekit_events SET detached = TRUE
    WHERE resource_id = {text OLD.resource_id} AND type = '{type}' AND NOT detached;
END;

DROP TRIGGER IF EXISTS {name share_insert};
CREATE TRIGGER {name share_insert} AFTER INSERT ON {shares} BEGIN
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'u:' || NEW.member_id, 'g:' || NEW.member_id);
END;

DROP TRIGGER IF EXISTS {name share_delete};
CREATE TRIGGER {name share_delete} AFTER DELETE ON {shares} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'u:' || OLD.member_id, 'g:' || OLD.member_id);
END;

DROP TRIGGER IF EXISTS {name share_update};
CREATE TRIGGER {name share_update} AFTER UPDATE ON {shares} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'u:' || OLD.member_id, 'g:' || OLD.member_id);
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'u:' || NEW.member_id, 'g:' || NEW.member_id);
END;

DROP TRIGGER IF EXISTS {name timed_insert};
CREATE TRIGGER {name timed_insert} AFTER INSERT ON {own timed} BEGIN
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'u:' || NEW.member_id, 'g:' || NEW.member_id);
END;

DROP TRIGGER IF EXISTS {name timed_delete};
CREATE TRIGGER {name timed_delete} AFTER DELETE ON {own timed} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'u:' || OLD.member_id, 'g:' || OLD.member_id);
END;

DROP TRIGGER IF EXISTS {name timed_update};
CREATE TRIGGER {name timed_update} AFTER UPDATE ON {own timed} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'u:' || OLD.member_id, 'g:' || OLD.member_id);
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'u:' || NEW.member_id, 'g:' || NEW.member_id);
END;

DROP TRIGGER IF EXISTS {name link_insert};
CREATE TRIGGER {name link_insert} AFTER INSERT ON {own links} BEGIN
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'l:' || NEW.hash, 'l:' || NEW.hash);
END;

DROP TRIGGER IF EXISTS {name link_delete};
CREATE TRIGGER {name link_delete} AFTER DELETE ON {own links} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'l:' || OLD.hash, 'l:' || OLD.hash);
END;

DROP TRIGGER IF EXISTS {name link_update};
CREATE TRIGGER {name link_update} AFTER UPDATE ON {own links} BEGIN
    INSERT INTO {own touch} VALUES (OLD.resource_id, 'l:' || OLD.hash, 'l:' || OLD.hash);
    INSERT INTO {own touch} VALUES (NEW.resource_id, 'l:' || NEW.hash, 'l:' || NEW.hash);
END;

-- With foreign keys off, a share can be there before its member, and nothing cascades.
DROP TRIGGER IF EXISTS {name member_insert};
CREATE TRIGGER {name member_insert} AFTER INSERT ON {members} BEGIN
    INSERT INTO {own touch}
    SELECT DISTINCT resource_id, 'u:' || NEW.id, 'g:' || NEW.id FROM {shares} WHERE member_id = NEW.id;
END;

DROP TRIGGER IF EXISTS {name member_update};
CREATE TRIGGER {name member_update} AFTER UPDATE ON {members} BEGIN
    UPDATE {shares} SET member_id = NEW.id WHERE member_id = OLD.id AND OLD.id <> NEW.id;
    UPDATE {own timed} SET member_id = NEW.id WHERE member_id = OLD.id AND OLD.id <> NEW.id;
    UPDATE sharekit_pending SET user_id = NEW.id WHERE user_id = OLD.id AND OLD.id <> NEW.id;
    UPDATE {own nodes} SET scope = NEW.id WHERE scope = OLD.id AND OLD.id <> NEW.id;
    INSERT INTO {own touch}
    SELECT DISTINCT resource_id, 'u:' || NEW.id, 'g:' || NEW.id FROM {shares} WHERE member_id = NEW.id;
END;

DROP TRIGGER IF EXISTS {name member_delete};
CREATE TRIGGER {name member_delete} INSTEAD OF INSERT ON sharekit_departures BEGIN
    DELETE FROM {shares} WHERE member_id = NEW.id;
    DELETE FROM {own timed} WHERE member_id = NEW.id;
    DELETE FROM sharekit_pending WHERE user_id = NEW.id;
    UPDATE {own nodes} SET scope = NULL WHERE scope = NEW.id;
END;

{heir_triggers}