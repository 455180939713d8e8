-- The triggers run with their owner's rights, so that a program which may write only the
-- convention's tables goes on working. One that acts on a row's values first checks whose row it
-- is, since a role that may execute it could put it on a table of its own.
CREATE OR REPLACE FUNCTION {own on_row}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
#variable_conflict use_variable
DECLARE
    ids {key_type}[];
BEGIN
    IF NOT {own can_follow}() OR NOT {fired_on {resource}} THEN
        RETURN NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM {own sync}(ARRAY(SELECT resource_id FROM {own nodes}));
    ELSIF TG_LEVEL = 'STATEMENT' AND TG_OP = 'INSERT' THEN
        FOR ids IN {in_batches SELECT r.{id} FROM added r} LOOP
            PERFORM {own sync}(ids);
        END LOOP;
    ELSIF TG_LEVEL = 'STATEMENT' AND TG_OP = 'DELETE' THEN
        FOR ids IN {in_batches SELECT r.{id} FROM removed r} LOOP
            PERFORM {own sync}(ids);
        END LOOP;
    ELSIF TG_LEVEL = 'STATEMENT' THEN
        -- `EXCEPT` would keep every row in memory.
        FOR ids IN {in_batches SELECT key FROM (
            SELECT 1, r.{id}, {copied_from r} FROM added r UNION ALL SELECT -1, r.{id}, {copied_from r} FROM removed r
        ) AS versions (side, key, {copies}) GROUP BY key, {copies} HAVING sum(side) > 0} LOOP
            PERFORM {own follow}(ids);
        END LOOP;
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM {own sync}(ARRAY[NEW.{id}]::{key_type}[]);
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM {own sync}(ARRAY[OLD.{id}]::{key_type}[]);
    ELSIF OLD.{id} IS DISTINCT FROM NEW.{id} THEN
        -- A deferrable key lets one statement pass keys along, in an order that would mix up shares.
        IF EXISTS (SELECT FROM {resource} r WHERE r.{id} = OLD.{id})
            AND EXISTS (SELECT FROM {own nodes} n WHERE n.resource_id = NEW.{id}) THEN
            RAISE 'sharekit cannot follow rows that take each other''s keys: move them to free keys first';
        END IF;
        -- What belongs to a resource follows it to its new key.
        DELETE FROM {own routes} WHERE resource_id = OLD.{id};
        DELETE FROM {own nodes} WHERE resource_id = NEW.{id};
        UPDATE {own nodes} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        UPDATE {own nodes} SET parent = NEW.{id} WHERE parent = OLD.{id};
        {as_application UPDATE {shares} SET resource_id = NEW.{id} WHERE resource_id {equals} OLD.{id}};
        UPDATE {own timed} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        UPDATE {own links} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        PERFORM {own sync}(ARRAY[OLD.{id}, NEW.{id}]::{key_type}[]);
    ELSE
        PERFORM {own follow}(ARRAY[NEW.{id}]::{key_type}[]);
    END IF;
    RETURN NULL;
END $$;

-- The first has the name of one that format 1 has, since dropping a trigger would hold up readers.
CREATE OR REPLACE TRIGGER {name rows} AFTER INSERT ON {resource} {for_rows NEW TABLE AS added}
    WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name delete} AFTER DELETE ON {resource} {for_rows OLD TABLE AS removed}
    WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name updates} AFTER UPDATE ON {resource} {for_rows OLD TABLE AS removed NEW TABLE AS added}
    WHEN ({in_sets} AND {not_in_bulk}) EXECUTE FUNCTION {own on_row}();
-- Only a row's own trigger can tell which key became which. Its condition also keeps the columns
-- that it names from changing their types unseen.
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {resource}
    FOR EACH ROW WHEN ((NOT {in_sets} OR OLD.{id} IS DISTINCT FROM NEW.{id}) AND {not_in_bulk} AND
        (OLD.{id}, {copied_from OLD}) IS DISTINCT FROM (NEW.{id}, {copied_from NEW}))
    EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {resource}
    EXECUTE FUNCTION {own on_row}();

CREATE OR REPLACE FUNCTION {own on_shares}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
#variable_conflict use_variable
DECLARE
    ids {key_type}[];
    members text[];
    known {key_type}[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        IF {own can_follow}() THEN
            PERFORM {own refresh}(ARRAY(SELECT resource_id FROM {own nodes}), NULL);
        END IF;
        RETURN NULL;
    ELSIF TG_LEVEL = 'ROW' THEN
        ids := array_remove(ARRAY[OLD.resource_id, nullif(NEW.resource_id, OLD.resource_id)], NULL);
        members := array_remove(ARRAY[OLD.member_id, NEW.member_id], NULL);
    ELSE
        IF TG_OP <> 'DELETE' THEN
            SELECT array_agg(DISTINCT s.resource_id), array_agg(DISTINCT s.member_id) INTO ids, members FROM added s;
        END IF;
        IF TG_OP <> 'INSERT' THEN
            SELECT ids || array_agg(DISTINCT s.resource_id)::{key_type}[], members || array_agg(DISTINCT s.member_id)::text[]
            INTO ids, members FROM removed s;
        END IF;
    END IF;
    IF ids IS NULL OR NOT {own can_follow}() THEN
        RETURN NULL;
    END IF;
    -- While the index is being built, a resource may not have the node yet that is its lock.
    known := ARRAY(SELECT n.resource_id FROM {own nodes} n WHERE n.resource_id = ANY (ids));
    IF cardinality(known) < cardinality(ids) THEN
        INSERT INTO {own nodes} (resource_id, {copies})
        SELECT r.{id}, {copied_from r} FROM {resource} r
        WHERE r.{id} = ANY (ids) FOR KEY SHARE
        ON CONFLICT DO NOTHING;
    END IF;
    PERFORM {own refresh}(ids, ARRAY(SELECT kind || id FROM unnest(members) id, unnest(ARRAY['u:', 'g:']) kind));
    -- A delete that the refresh waited for could not see these shares.
    IF TG_OP = 'INSERT' THEN
        IF (SELECT count(*) FROM {own nodes} n WHERE n.resource_id = ANY (known)) < cardinality(known) THEN
            PERFORM {own sync}(known);
        END IF;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name insert} AFTER INSERT ON {shares} {for_shares NEW TABLE AS added}
    WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name delete} AFTER DELETE ON {shares} {for_shares OLD TABLE AS removed}
    WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {shares} {for_shares OLD TABLE AS removed NEW TABLE AS added}
    EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {shares}
    EXECUTE FUNCTION {own on_shares}();

CREATE OR REPLACE TRIGGER {name insert} AFTER INSERT ON {own timed} REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name delete} AFTER DELETE ON {own timed} REFERENCING OLD TABLE AS removed
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {own timed} REFERENCING OLD TABLE AS removed NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {own timed}
    EXECUTE FUNCTION {own on_shares}();

CREATE OR REPLACE FUNCTION {own on_link}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    PERFORM {own refresh}(ARRAY[OLD.resource_id, NEW.resource_id], ARRAY['l:' || OLD.hash, 'l:' || NEW.hash]);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name rows} AFTER INSERT OR UPDATE OR DELETE ON {own links}
    FOR EACH ROW WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_link}();

CREATE OR REPLACE FUNCTION {own on_move}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    -- The children of a folder that has become large swap their copies for a reference.
    PERFORM {own refresh}(ARRAY[NEW.resource_id] || ARRAY(
        SELECT n.resource_id FROM {own nodes} n WHERE OLD.is_large <> NEW.is_large AND n.parent = NEW.resource_id), NULL);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name move} AFTER UPDATE OF parent, inherits, is_large ON {own nodes}
    FOR EACH ROW WHEN ({not_in_bulk} AND (OLD.parent, OLD.inherits, OLD.is_large) IS DISTINCT FROM (NEW.parent, NEW.inherits, NEW.is_large))
    EXECUTE FUNCTION {own on_move}();

-- An adopted shares table may have no foreign key to `members`, or one that doesn't cascade.
CREATE OR REPLACE FUNCTION {own on_member}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
BEGIN
    IF NOT {own can_follow}() OR NOT {fired_on {schema}.members} THEN
        RETURN NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        {as_application DELETE FROM {shares}};
        UPDATE {own nodes} SET scope = NULL WHERE scope IS NOT NULL;
    ELSIF TG_OP = 'DELETE' THEN
        {as_application DELETE FROM {shares} WHERE member_id {equals} OLD.id};
        UPDATE {own nodes} SET scope = NULL WHERE scope = OLD.id;
    ELSE
        IF OLD.id <> NEW.id THEN
            {as_application UPDATE {shares} SET member_id = NEW.id WHERE member_id {equals} OLD.id};
            UPDATE {own nodes} SET scope = NEW.id WHERE scope = OLD.id;
        END IF;
        PERFORM {own refresh}(array_agg(DISTINCT resource_id)::{key_type}[], ARRAY['u:' || NEW.id, 'g:' || NEW.id])
        FROM {shares} WHERE member_id = NEW.id HAVING count(*) > 0;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name members} AFTER INSERT OR UPDATE OR DELETE ON {schema}.members
    FOR EACH ROW EXECUTE FUNCTION {own on_member}();
CREATE OR REPLACE TRIGGER {name no_members} AFTER TRUNCATE ON {schema}.members
    EXECUTE FUNCTION {own on_member}();

REVOKE ALL ON FUNCTION {own on_row}, {own on_shares}, {own on_link}, {own on_move}, {own on_member} FROM PUBLIC;

DO $$
DECLARE
    item record;
    watched regclass[] := ARRAY['{resource}', '{shares}'];
    parts regclass[] := ARRAY(SELECT part.relid FROM unnest(watched) AS whole, pg_partition_tree(whole) AS part WHERE part.level > 0);
BEGIN
    -- A table that was set aside for a copy keeps the triggers that it had.
    FOR item IN
        SELECT tgname, tgrelid::regclass AS host FROM pg_trigger
        WHERE tgfoid IN ('{own on_row}'::regproc, '{own on_shares}'::regproc, '{own on_member}'::regproc) AND tgparentid = 0
            AND tgrelid <> ALL (watched || parts || ARRAY['{own timed}', '{schema}.members']::regclass[])
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', item.tgname, item.host);
    END LOOP;
    FOR item IN
        SELECT c.relowner::regrole AS owner, part.relid AS part, part.level,
            CASE c.oid WHEN watched[1] THEN '{own on_row}' ELSE '{own on_shares}' END AS handler
        FROM pg_class c, pg_partition_tree(c.oid) AS part WHERE c.oid = ANY (watched) AND c.relkind = 'p'
    LOOP
        IF item.level = 0 THEN
            -- A new partition gets copies of the triggers, which its creator must be able to execute.
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %s', item.handler, item.owner);
        ELSE
            EXECUTE format(
                'CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON %s EXECUTE FUNCTION %s()', item.part, item.handler);
        END IF;
    END LOOP;
END $$;
