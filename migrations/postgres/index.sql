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

-- Derives the index rows of `ids` and their descendants anew, for these holders or (null) for all.
-- Below a large folder, only the large ones have rows that depend on it.
-- It goes level by level and locks each before reading it, so that whatever another transaction
-- adds below a level is either seen here or waits for this one.
CREATE OR REPLACE FUNCTION {own refresh}(ids {key_type}[], holders text[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
DECLARE
    large {key_type}[];
BEGIN
    -- Past this, comparing each row with the list costs more than rewriting the row.
    IF cardinality(holders) > 200 THEN
        holders := NULL;
    END IF;
    FOR depth IN 0..64 LOOP
        EXIT WHEN ids IS NULL;
        -- A row that this transaction wrote is locked already.
        UPDATE {own nodes} n SET version = n.version + 1
        WHERE n.resource_id = ANY (ids) AND n.xmin <> pg_current_xact_id()::xid;

        DELETE FROM {own routes} a
        WHERE a.resource_id = ANY (ids) AND (holders IS NULL OR ltrim(a.holder, '>') = ANY (holders));

        INSERT INTO {own routes} (resource_id, holder, source, expires, actions, is_implied, {sort_columns})
        SELECT n.resource_id, route.*, {is_implied}, {sorts n}
        FROM {own nodes} n CROSS JOIN LATERAL (
            SELECT p.holder COLLATE "C", n.resource_id, p.expires, p.actions COLLATE "C" FROM {own permits}(n) p
            UNION ALL
            SELECT {as_inherited a.holder}, a.source, a.expires, a.actions
            FROM {own nodes} up JOIN {own routes} a ON a.resource_id = up.resource_id
            WHERE n.inherits AND up.resource_id = n.parent AND NOT up.is_large AND a.source <> n.resource_id
            UNION ALL
            SELECT 'c:' || {key_text up.resource_id} COLLATE "C", up.resource_id, {forever}, '*'
            FROM {own nodes} up WHERE n.inherits AND up.resource_id = n.parent AND up.is_large
            OFFSET 0
        ) AS route (holder, source, expires, actions)
        WHERE n.resource_id = ANY (ids) AND (holders IS NULL OR route.holder = ANY (holders));

        -- The stronger lock, and a write under it, are for transactions that hold a large folder.
        large := ARRAY(SELECT n.resource_id FROM {own nodes} n WHERE n.resource_id = ANY (ids) AND n.is_large FOR UPDATE);
        IF cardinality(large) > 0 THEN
            UPDATE {own nodes} n SET version = n.version + 1 WHERE n.resource_id = ANY (large);
            INSERT INTO {own routes} (resource_id, holder, source, expires, actions, {sort_columns})
            SELECT n.resource_id, '>' || route.holder, route.source, route.expires, route.actions, {sorts n}
            FROM {own nodes} n CROSS JOIN LATERAL (
                SELECT {as_inherited a.holder}, a.source, a.expires, a.actions
                FROM {own routes} a WHERE a.resource_id = n.resource_id AND {unindexed a.holder} > 'c'
                UNION ALL
                SELECT substr(a.holder, 2), a.source, a.expires, a.actions FROM {own routes} a
                WHERE n.inherits AND a.resource_id = n.parent AND {unindexed a.holder} BETWEEN '>f' AND '>~'
                    AND a.source <> n.resource_id
                OFFSET 0
            ) AS route (holder, source, expires, actions)
            WHERE n.resource_id = ANY (large) AND (holders IS NULL OR route.holder = ANY (holders));
            ids := ARRAY(SELECT unnest(ids) EXCEPT SELECT unnest(large));
        END IF;

        SELECT array_agg(below.resource_id) INTO ids FROM (
            SELECT n.resource_id FROM {own nodes} n WHERE n.parent = ANY (ids) AND n.inherits
            UNION ALL
            SELECT a.resource_id FROM unnest(large) AS up (id) JOIN {own routes} a ON a.holder = '>c:' || {key_text up.id}
        ) AS below;
    END LOOP;
END $$;

-- Copies owner, visibility and sort keys from the resources' rows.
CREATE OR REPLACE FUNCTION {own copy}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
#variable_conflict use_variable
BEGIN
    INSERT INTO {own nodes} AS n (resource_id, {copies})
    SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} = ANY (ids)
    ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded}), version = n.version + 1;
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
        UPDATE {own nodes} SET parent = NULL WHERE parent = ANY (gone);
        {as_application DELETE FROM {shares} WHERE resource_id {equals} ANY (gone)};
        DELETE FROM {own timed} WHERE resource_id = ANY (gone);
        DELETE FROM {own links} WHERE resource_id = ANY (gone);
        UPDATE {schema}.sharekit_events SET detached = true
        WHERE resource_id = ANY (gone::text[] COLLATE "C") AND type = '{type}' AND NOT detached;
    END IF;
    IF gone IS NULL OR cardinality(gone) < cardinality(ids) THEN
        PERFORM {own copy}(ids);
        PERFORM {own refresh}(ids, NULL);
    END IF;
END $$;

-- Follows an update of these rows. One that keeps its owner and visibility keeps its routes too.
CREATE OR REPLACE FUNCTION {own follow}(ids {key_type}[])
RETURNS void LANGUAGE plpgsql {by_index} AS $$
#variable_conflict use_variable
DECLARE
    reordered {key_type}[];
BEGIN
    WITH updated AS (
        UPDATE {own nodes} n SET ({sort_columns}, version) = ({sorts_of r}, n.version + 1) FROM {resource} r
        WHERE r.{id} = ANY (ids) AND n.resource_id = r.{id}
            AND (n.owner, n.visibility) IS NOT DISTINCT FROM ({owner_of r}, {visibility_of r})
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
    UPDATE {own nodes} SET resource_id = new_key WHERE resource_id = old_key;
    UPDATE {own nodes} SET parent = new_key WHERE parent = old_key;
    {as_application UPDATE {shares} SET resource_id = new_key WHERE resource_id {equals} old_key};
    UPDATE {own timed} SET resource_id = new_key WHERE resource_id = old_key;
    UPDATE {own links} SET resource_id = new_key WHERE resource_id = old_key;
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

