-- The triggers run with their owner's rights, so that a program which may write only the
-- convention's tables goes on working. One that acts on a row's values first checks whose row it
-- is, since a role that may execute it could put it on a table of its own.
--
-- Rows only note their keys in a setting, and are followed as a set when that is full or their
-- statement ends. Transition tables would copy whole rows, even those of an update of other columns.
CREATE OR REPLACE FUNCTION {own on_row}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
DECLARE
    setting text := 'sharekit.' || TG_OP || '_' || TG_RELID::text;
    noted text := coalesce(current_setting(setting, true), '');
    is_due boolean := TG_LEVEL = 'STATEMENT';
BEGIN
    IF noted = '' OR TG_OP = 'TRUNCATE' THEN
        IF is_due AND TG_OP <> 'TRUNCATE' THEN
            RETURN NULL;
        ELSIF NOT {own can_follow}() OR NOT {fired_on {resource}} THEN
            RETURN NULL;
        ELSIF TG_OP = 'TRUNCATE' THEN
            PERFORM {own sync}(ARRAY(SELECT resource_id FROM {own nodes}));
            RETURN NULL;
        END IF;
        -- This table sees no end of a statement that names its parent, nor of one that is replicated.
        is_due := current_setting('session_replication_role') = 'replica'
            OR EXISTS (SELECT FROM pg_inherits WHERE inhrelid = TG_RELID);
    END IF;
    IF TG_LEVEL = 'ROW' THEN
        IF TG_OP = 'UPDATE' AND OLD.{id} IS DISTINCT FROM NEW.{id} THEN
            PERFORM {own rekey}(OLD.{id}, NEW.{id}) WHERE {fired_on {resource}};
            RETURN NULL;
        END IF;
        noted := concat(noted, ',' || to_json(coalesce(NEW.{id}, OLD.{id})::text)::text);
    END IF;
    IF NOT is_due AND octet_length(noted) < 4000 THEN
        noted := set_config(setting, noted, true);
        RETURN NULL;
    END IF;
    -- It is emptied first, since following can fire the application's triggers, and so this one.
    PERFORM set_config(setting, '', true);
    PERFORM CASE TG_OP WHEN 'UPDATE' THEN {own follow}(ids) ELSE {own sync}(ids) END
    FROM CAST(ARRAY(SELECT json_array_elements_text(('[' || substr(noted, 2) || ']')::json)) AS {key_type}[]) AS ids;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name rows} AFTER INSERT OR DELETE ON {resource}
    FOR EACH ROW WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {resource}
    FOR EACH ROW WHEN ({not_in_bulk} AND
        (OLD.{id}, {copied_from OLD}) IS DISTINCT FROM (NEW.{id}, {copied_from NEW}))
    EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name statement} AFTER INSERT OR UPDATE OR DELETE ON {resource}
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
        -- These are the shares of deleted rows.
        IF TG_OP = 'DELETE' AND cardinality(known) = 0 AND NOT EXISTS (SELECT FROM {resource} r WHERE r.{id} = ANY (ids)) THEN
            RETURN NULL;
        END IF;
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
    -- A row that still names its deleted owner stays ownerless.
    UPDATE {own nodes} SET {settle_owner} WHERE resource_id = NEW.resource_id AND TG_NARGS > 0;
    PERFORM {own refresh}(ARRAY[NEW.resource_id], NULL);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name move} AFTER UPDATE OF parent, lost_folder, inherits, is_large ON {own nodes}
    FOR EACH ROW WHEN ({not_in_bulk} AND ({unless_folder_column OLD.parent, OLD.lost_folder, }OLD.inherits, OLD.is_large)
        IS DISTINCT FROM ({unless_folder_column NEW.parent, NEW.lost_folder, }NEW.inherits, NEW.is_large))
    EXECUTE FUNCTION {own on_move}();
CREATE OR REPLACE TRIGGER {name owner} AFTER UPDATE OF owner ON {own nodes}
    FOR EACH ROW WHEN ({is_orphan OLD}) EXECUTE FUNCTION {own on_move}('owner');

-- An adopted shares table may have no foreign key to `members`, or one that doesn't cascade.
CREATE OR REPLACE FUNCTION {own on_member}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
BEGIN
    IF NOT {own can_follow}() OR NOT {fired_on {members}} THEN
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

CREATE OR REPLACE TRIGGER {name members} AFTER INSERT OR UPDATE OR DELETE ON {members}
    FOR EACH ROW EXECUTE FUNCTION {own on_member}();
CREATE OR REPLACE TRIGGER {name no_members} AFTER TRUNCATE ON {members}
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
            AND tgrelid <> ALL (watched || parts || ARRAY['{own timed}', '{members}']::regclass[])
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
