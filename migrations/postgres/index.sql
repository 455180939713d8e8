-- Whether the triggers can follow a write. If a migration has renamed or hidden what they read, the
-- application's write must still succeed, so they stand aside and the type stops being ready.
CREATE OR REPLACE FUNCTION {own can_follow}() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT count(*) FROM pg_attribute WHERE attrelid = to_regclass('{resource}') AND attname IN ({watched_names}))
        = cardinality(ARRAY[{watched_names}])
        AND 2 = (SELECT count(*) FROM pg_class WHERE oid IN (to_regclass('{resource}'), to_regclass('{shares}')) AND relkind IN ('r', 'p'))
        AND NOT {restricted} THEN
        RETURN true;
    END IF;
    -- Each transaction's mark has a name of its own, so that none waits for another.
    INSERT INTO {schema}.sharekit_locks (name) SELECT '{missed_mark {type}}' || pg_current_xact_id()
    WHERE NOT EXISTS (SELECT FROM {schema}.sharekit_locks WHERE starts_with(name, '{missed_mark {type}}'));
    IF FOUND THEN
        RAISE WARNING 'sharekit cannot follow writes to type `{type}`, and refuses its calls until `migrate` has run';
    END IF;
    RETURN false;
END $$;

-- The routes that a resource has of its own.
CREATE OR REPLACE FUNCTION {own permits}(node {own nodes})
RETURNS TABLE (holder text, expires bigint, actions text) LANGUAGE sql STABLE AS $$
    SELECT 'o:' || node.owner, {forever}, '*' WHERE node.owner IS NOT NULL
    UNION ALL
    SELECT 'v:' || node.visibility, {forever}, '*' WHERE node.visibility IS NOT NULL
    UNION ALL
    SELECT {holder_of m}, s.expires, s.actions
    FROM (
        SELECT member_id::text COLLATE "default", expires, ' ' || string_agg(replace(action, '.', '-'), ' ') || ' '
        FROM (
            SELECT member_id, {forever} AS expires, action FROM {shares} WHERE resource_id = node.resource_id
            UNION ALL
            SELECT member_id, expires, action FROM {own timed} WHERE resource_id = node.resource_id
        ) AS given
        WHERE {is_action action}
        GROUP BY member_id, expires
    ) AS s (member_id, expires, actions)
    JOIN {members} m ON m.id = s.member_id AND {holder_of m} IS NOT NULL
    UNION ALL
    SELECT 'l:' || hash, coalesce(expires, {forever}), actions FROM {own links} WHERE resource_id = node.resource_id
$$;

-- The types that inherit from this one.
CREATE OR REPLACE FUNCTION {own heirs}() RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(SELECT name FROM {schema}.sharekit_types WHERE strpos(parents, ' {type} ') > 0);
END $$;

-- Keeps other transactions from putting rows under these, which they do with the weakest lock so as
-- not to wait for each other. It fails if one has done so since this transaction's snapshot.
CREATE OR REPLACE FUNCTION {own hold}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
DECLARE
    spans int8range[];
BEGIN
    -- No other transaction knows of a node that this one has just made. Any other has a version.
    ids := ARRAY(SELECT unnest(ids) EXCEPT SELECT n.resource_id FROM {own nodes} n
        WHERE n.resource_id = ANY (ids) AND n.version = 0 AND n.xmin = pg_current_xact_id()::xid);
    IF cardinality(ids) = 0 THEN
        RETURN;
    END IF;
    PERFORM FROM {own nodes} n WHERE n.resource_id = ANY (ids) FOR UPDATE;
    UPDATE {own nodes} n SET version = n.version + 1 WHERE n.resource_id = ANY (ids);
    spans := ARRAY(SELECT DISTINCT {span '{type} ' || id::text} FROM unnest(ids) AS id);
    DELETE FROM {schema}.sharekit_arrivals a USING unnest(spans) AS own (span) WHERE a.span && own.span;
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        INSERT INTO {schema}.sharekit_arrivals SELECT unnest(spans) ON CONFLICT DO NOTHING;
        DELETE FROM {schema}.sharekit_arrivals a USING unnest(spans) AS own (span) WHERE a.span && own.span;
    END IF;
END $$;

-- Derives the index rows of `ids` and their descendants anew, for these holders or (null) for all.
-- Below a large one, only the large folders have rows that depend on it, unless what it `passes` changes.
-- It goes level by level and locks each before reading it, so that whatever another transaction
-- adds below a level is either seen here or waits for this one.
CREATE OR REPLACE FUNCTION {own refresh}(ids {key_type}[], holders text[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
DECLARE
    large {key_type}[];
    heirs text[];
    inherit text;
BEGIN
    -- Past this, comparing each row with the list costs more than rewriting the row.
    IF cardinality(holders) > 200 THEN
        holders := NULL;
    END IF;
    FOR step IN 0..64 LOOP
        EXIT WHEN ids IS NULL;
        -- A row that this transaction wrote is locked already.
        UPDATE {own nodes} n SET version = n.version + 1
        WHERE n.resource_id = ANY (ids) AND n.xmin <> pg_current_xact_id()::xid;
        heirs := coalesce(heirs, {own heirs}());
        IF cardinality(heirs) > 0 {if_folder_column OR true} THEN
            PERFORM {own hold}(ids);
        END IF;

        -- The owner's route stays, and these may have gained their first share or lost their last.
        IF step = 0 AND holders IS NOT NULL THEN
            UPDATE {own routes} a SET is_private = NOT a.is_private
            WHERE a.resource_id = ANY (ids) AND starts_with({unindexed a.holder}, 'o:') AND a.is_private <> {is_private a.resource_id};
        END IF;

        DELETE FROM {own routes} a
        WHERE a.resource_id = ANY (ids) AND (holders IS NULL OR {plain ltrim(a.holder, '>')} = ANY (holders));

        INSERT INTO {own routes} (resource_id, holder, source, expires, actions, is_implied, is_private, {sort_columns})
        SELECT n.resource_id, {marked route.holder}, route.source, route.expires, route.actions, {is_implied},
            starts_with(route.holder, 'o:') AND {is_private n.resource_id}, {sorts n}
        FROM {own nodes} n CROSS JOIN LATERAL (
            SELECT {gated p.holder} COLLATE "C", n.resource_id, p.expires, p.actions COLLATE "C" FROM {own permits}(n) p
            WHERE CASE WHEN starts_with(p.holder, 'o:') THEN {has_rights n} ELSE {is_open n} END
            UNION ALL
            SELECT {as_inherited {unmarked a.holder}}, a.source, a.expires, a.actions
            FROM {own nodes} up JOIN {own routes} a ON a.resource_id = up.resource_id
            WHERE up.resource_id = {followed n} AND NOT up.is_large AND a.source <> n.resource_id AND NOT {is_foreign a}
            UNION ALL
            SELECT 'c:' || {key_text up.resource_id} COLLATE "C", up.resource_id, {forever}, '*'
            FROM {own nodes} up WHERE up.resource_id = {followed n} AND up.is_large
            OFFSET 0
        ) AS route (holder, source, expires, actions)
        WHERE n.resource_id = ANY (ids) AND (holders IS NULL OR {plain route.holder} = ANY (holders));

        {if_parents INSERT INTO {own routes} (resource_id, holder, source, expires, actions, origin, is_always, {sort_columns})
        SELECT n.resource_id, {marked route.holder}, n.resource_id, route.expires, route.actions, route.origin, route.is_always, {sorts n}
        FROM ({foreign_routes = ANY (ids)}) AS route JOIN {own nodes} n ON n.resource_id = route.heir
        WHERE holders IS NULL OR {plain route.holder} = ANY (holders);}

        -- The stronger lock, and a write under it, are for transactions that hold a large folder.
        large := ARRAY(SELECT n.resource_id FROM {own nodes} n WHERE n.resource_id = ANY (ids) AND n.is_large FOR UPDATE);
        IF cardinality(large) > 0 THEN
            ids := ARRAY(SELECT unnest(ids) EXCEPT
                SELECT n.resource_id FROM {own nodes} n WHERE n.resource_id = ANY (large) AND n.passes = md5({passes}));
            UPDATE {own nodes} n SET version = n.version + 1, passes = md5({passes}) WHERE n.resource_id = ANY (large);
            INSERT INTO {own routes} (resource_id, holder, source, expires, actions, {sort_columns})
            SELECT n.resource_id, '>' || route.holder, route.source, route.expires, route.actions, {sorts n}
            FROM {own nodes} n CROSS JOIN LATERAL (
                SELECT {as_inherited {unmarked a.holder}}, a.source, a.expires, a.actions
                FROM {own routes} a WHERE a.resource_id = n.resource_id AND {unindexed a.holder} > 'c' AND NOT {is_foreign a}
                UNION ALL
                SELECT substr(a.holder, 2), a.source, a.expires, a.actions FROM {own routes} a
                WHERE a.resource_id = (SELECT c.source FROM {own routes} c
                        WHERE c.resource_id = n.resource_id AND {unindexed c.holder} BETWEEN 'c:' AND 'c;' LIMIT 1)
                    AND {unindexed a.holder} BETWEEN '>f' AND '>~' AND a.source <> n.resource_id
                OFFSET 0
            ) AS route (holder, source, expires, actions)
            WHERE n.resource_id = ANY (large) AND (holders IS NULL OR {plain route.holder} = ANY (holders));
        END IF;

        FOREACH inherit IN ARRAY heirs LOOP
            inherit := format('{schema}.%I', 'sharekit_' || inherit || '_inherit');
            CONTINUE WHEN cardinality(ids) = 0 OR to_regproc(inherit) IS NULL;
            EXECUTE 'SELECT ' || inherit || '($1, $2, $3)' USING '{type}', ids::text[], holders;
        END LOOP;

        SELECT array_agg(below.resource_id) INTO ids FROM (
            SELECT n.resource_id FROM {own nodes} n WHERE n.parent = ANY (ids) AND {may_inherit n}
            UNION ALL
            SELECT a.resource_id FROM unnest(large) AS up (id) JOIN {own routes} a ON a.holder = '>c:' || {key_text up.id}
        ) AS below;
    END LOOP;
END $$;

{if_parents -- A parent's type calls this with the keys whose routes have changed, for these holders.
CREATE OR REPLACE FUNCTION {own inherit}(from_type text, keys text[], holders text[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
DECLARE
    ids {key_type}[] := ARRAY({children});
BEGIN
    IF cardinality(ids) > 0 AND {own can_follow}() THEN
        PERFORM {own refresh}(ids, holders);
    END IF;
END $$;

-- A change of a parent that began before this type was known must end before it is indexed.
LOCK TABLE {parents_nodes} IN SHARE ROW EXCLUSIVE MODE;}

-- Copies what decides access, and the sort keys, from the resources' rows.
CREATE OR REPLACE FUNCTION {own copy}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
#variable_conflict use_variable
DECLARE
    spans int8range[];
    level {key_type}[];
BEGIN
    -- A change of access locks from the top down, so a row's parents come before its own node.
    {if_parents PERFORM FROM ({parents_of_rows}) AS held;}
    {if_folder_column level := ARRAY(SELECT r.{id} FROM {resource} r JOIN {own nodes} n ON n.resource_id = r.{id}
        WHERE r.{id} = ANY (ids) AND n.{folder} IS DISTINCT FROM {folder_of r});
    PERFORM FROM (
        WITH RECURSIVE above (id, is_moved, depth) AS (
            SELECT {folder_of r}, r.{id} = ANY (level), 0 FROM {resource} r JOIN {own nodes} n ON n.resource_id = r.{id} WHERE r.{id} = ANY (ids)
            UNION
            SELECT n.parent, TRUE, above.depth + 1 FROM above JOIN {own nodes} n ON n.resource_id = above.id
            WHERE above.is_moved AND above.depth < 32
        )
        TABLE above
    ) AS path JOIN {own nodes} up ON up.resource_id = path.id ORDER BY path.depth DESC FOR KEY SHARE OF up;}

    INSERT INTO {own nodes} AS n (resource_id, {copies})
    SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} = ANY (ids)
    ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded}), version = n.version + 1;

    {if_parent_columns -- The other side of `hold`. An older point says no more than this one.
    spans := ARRAY(SELECT DISTINCT {span name} FROM ({held_parents}) AS held (name));
    IF current_setting('transaction_isolation') = 'read committed' THEN
        DELETE FROM {schema}.sharekit_arrivals WHERE ctid = ANY (ARRAY(
            SELECT a.ctid FROM unnest(spans) AS own (span) JOIN {schema}.sharekit_arrivals a ON a.span && own.span
            WHERE a.xmin <> pg_current_xact_id()::xid FOR UPDATE OF a SKIP LOCKED));
    END IF;
    INSERT INTO {schema}.sharekit_arrivals
    SELECT int8range(point, point + 1) FROM unnest(spans) AS span,
        LATERAL (SELECT lower(span) + pg_current_xact_id()::text::bigint % 2147483648) AS own (point)
    ON CONFLICT DO NOTHING;}

    {if_folder_column -- Two moves that would close a cycle between them each wait for the other's row.
    PERFORM {own hold}(ids);
    FOR step IN 0..32 LOOP
        EXIT WHEN cardinality(level) = 0;
        level := ARRAY(SELECT up.resource_id FROM {own nodes} up
            WHERE up.resource_id = ANY (ARRAY(SELECT n.{folder} FROM {own nodes} n WHERE n.resource_id = ANY (level))) FOR KEY SHARE);
    END LOOP;
    WITH placed AS (
        UPDATE {own nodes} n SET parent = wrong.parent, version = n.version + (n.xmin <> pg_current_xact_id()::xid)::int
        FROM ({misplaced = ANY (ids)}) AS wrong WHERE n.resource_id = wrong.id RETURNING n.resource_id
    )
    SELECT ARRAY(TABLE placed EXCEPT SELECT unnest(ids)) INTO level;
    PERFORM {own refresh}(level, NULL) WHERE cardinality(level) > 0;}
END $$;

-- Makes everything that is kept beside these resources agree with their rows, or with their absence.
CREATE OR REPLACE FUNCTION {own sync}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {own_path} {by_index} AS $$
#variable_conflict use_variable
DECLARE
    gone {key_type}[] := (
        SELECT array_agg(asked.id) FROM unnest(ids) AS asked (id)
        WHERE NOT EXISTS (SELECT FROM {resource} r WHERE r.{id} = asked.id)
    );
BEGIN
    IF gone IS NOT NULL THEN
        DELETE FROM {own nodes} WHERE resource_id = ANY (gone);
        DELETE FROM {own routes} WHERE resource_id = ANY (gone);
        {unless_folder_column UPDATE {own nodes} SET parent = NULL, lost_folder = TRUE, version = version + 1 WHERE parent = ANY (gone);}
        {as_application DELETE FROM {shares} WHERE resource_id {equals} ANY (gone)};
        DELETE FROM {own timed} WHERE resource_id = ANY (gone);
        DELETE FROM {own links} WHERE resource_id = ANY (gone);
        DELETE FROM {schema}.sharekit_pending WHERE type = '{type}' AND resource_id = ANY (gone::text[] COLLATE "C");
        UPDATE {schema}.sharekit_events SET detached = true
        WHERE resource_id = ANY (gone::text[] COLLATE "C") AND type = '{type}' AND NOT detached;
    END IF;
    IF gone IS NULL OR cardinality(gone) < cardinality(ids) OR cardinality({own heirs}()) > 0 {if_folder_column OR true} THEN
        PERFORM {own copy}(ids);
        PERFORM {own refresh}(ids, NULL);
    END IF;
END $$;

-- Follows an update of these rows. One that changes only sort keys keeps its routes too.
CREATE OR REPLACE FUNCTION {own follow}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
#variable_conflict use_variable
DECLARE
    reordered {key_type}[];
BEGIN
    WITH updated AS (
        UPDATE {own nodes} n SET ({sort_columns}, version) = ({sorts_of r}, n.version + 1) FROM {resource} r
        WHERE r.{id} = ANY (ids) AND n.resource_id = r.{id}
            AND ({named_in n}) IS NOT DISTINCT FROM ({facts_of r})
        RETURNING n.resource_id
    )
    SELECT ARRAY(TABLE updated) INTO reordered;
    UPDATE {own routes} a SET ({sort_columns}) = ROW({sorts n}) FROM {own nodes} n
    WHERE n.resource_id = ANY (reordered) AND a.resource_id = n.resource_id;
    IF cardinality(reordered) < cardinality(ids) THEN
        PERFORM {own sync}(ARRAY(SELECT unnest(ids) EXCEPT SELECT unnest(reordered)));
    END IF;
END $$;

-- What belongs to a resource follows it to its new key.
CREATE OR REPLACE FUNCTION {own rekey}(old_key {key_type}, new_key {key_type})
RETURNS void LANGUAGE plpgsql {own_path} {by_index} AS $$
#variable_conflict use_variable
BEGIN
    -- A deferrable key lets one statement pass keys along, in an order that would mix up shares.
    IF EXISTS (SELECT FROM {resource} r WHERE r.{id} = old_key)
        AND EXISTS (SELECT FROM {own nodes} n WHERE n.resource_id = new_key) THEN
        RAISE 'sharekit cannot follow rows that take each other''s keys: move them to free keys first';
    END IF;
    DELETE FROM {own routes} WHERE resource_id = old_key;
    DELETE FROM {own nodes} WHERE resource_id = new_key;
    UPDATE {own nodes} SET resource_id = new_key, version = version + 1 WHERE resource_id = old_key;
    {unless_folder_column UPDATE {own nodes} SET parent = new_key, version = version + 1 WHERE parent = old_key;}
    {as_application UPDATE {shares} SET resource_id = new_key WHERE resource_id {equals} old_key};
    UPDATE {own timed} SET resource_id = new_key WHERE resource_id = old_key;
    UPDATE {own links} SET resource_id = new_key WHERE resource_id = old_key;
    UPDATE {schema}.sharekit_pending SET resource_id = new_key::text WHERE type = '{type}' AND resource_id = old_key::text COLLATE "C";
    PERFORM {own sync}(ARRAY[old_key, new_key]);
END $$;

-- Indexes the next batch of the rows that were there before the triggers or before an order, and says
-- whether that was the last. It gives up on a lock sooner than a deadlock could end another program's write.
CREATE OR REPLACE FUNCTION {own build}(batch integer)
RETURNS boolean LANGUAGE plpgsql {by_index} SET lock_timeout = '50ms' AS $$
#variable_conflict use_variable
DECLARE
    progress record;
    ids {key_type}[];
    locked {key_type}[];
BEGIN
    SELECT t.ready, t.filling, t.built_to INTO STRICT progress FROM {schema}.sharekit_types t
    WHERE t.name = '{type}' FOR NO KEY UPDATE;
    IF progress.ready AND progress.filling IS NULL THEN
        RETURN true;
    ELSIF progress.built_to IS NULL THEN
        ids := ARRAY(SELECT r.{id} FROM {resource} r WHERE r.{id} IS NOT NULL ORDER BY 1 LIMIT batch);
    ELSE
        ids := ARRAY(SELECT r.{id} FROM {resource} r WHERE r.{id} > {key progress.built_to} ORDER BY 1 LIMIT batch);
    END IF;
    -- Apart from choosing the batch, whose last key must not become one that a row was given meanwhile.
    locked := ARRAY(SELECT r.{id} FROM {resource} r WHERE r.{id} = ANY (ids) FOR SHARE);
    IF progress.ready THEN
        PERFORM {own follow}(locked);
    ELSE
        PERFORM {own sync}(locked);
    END IF;
    UPDATE {schema}.sharekit_types t SET built_to = ids[batch]::text, ready = t.ready OR cardinality(ids) < batch,
        filling = CASE WHEN cardinality(ids) = batch THEN t.filling END
    WHERE t.name = '{type}';
    RETURN cardinality(ids) < batch;
END $$;

