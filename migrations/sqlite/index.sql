-- SQLite has no stored procedures, so an insert into one of these views stands for a call.
-- Dropping a view drops its trigger.

-- Derives anew the stale routes that come from other types.
DROP VIEW IF EXISTS {own inherit};
{if_parents CREATE VIEW {own inherit} AS SELECT NULL AS call WHERE FALSE;
CREATE TRIGGER {name from_parents} INSTEAD OF INSERT ON {own inherit} BEGIN
    DELETE FROM {own routes} WHERE resource_id IN {own stale} AND origin <> ''
        AND ('*' IN {own stale_holders} OR {plain holder} IN {own stale_holders});
    INSERT INTO {own routes} (resource_id, holder, source, expires, actions, origin, is_always, {sort_columns})
    SELECT n.resource_id, {marked route.holder}, n.resource_id, route.expires, route.actions, route.origin, route.is_always, {sorts n}
    FROM ({foreign_routes IN {own stale}}) AS route CROSS JOIN {own nodes} n ON n.resource_id = route.heir
    WHERE '*' IN {own stale_holders} OR {plain route.holder} IN {own stale_holders};
END;}

-- Derives the stale index rows anew, and those of the stale resources' descendants. Below a large
-- folder, only the large ones have rows that depend on it.
DROP VIEW IF EXISTS {own refresh};
CREATE VIEW {own refresh} AS SELECT NULL AS call WHERE FALSE;
CREATE TRIGGER {name on_refresh} INSTEAD OF INSERT ON {own refresh} BEGIN
    -- The owner's route may stay, and these may have gained their first share or lost their last.
    UPDATE {own routes} SET is_private = NOT is_private
    WHERE '*' NOT IN {own stale_holders} AND resource_id IN {own stale} AND substr(holder, 1, 2) = 'o:'
        AND is_private <> {is_private {own routes}.resource_id};

    INSERT INTO {own stale}
    WITH RECURSIVE below (id, is_large) AS (
        SELECT n.resource_id, n.is_large FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id
        WHERE EXISTS (SELECT 1 FROM {own nodes} child WHERE child.parent = s.resource_id)
        UNION
        SELECT n.resource_id, n.is_large FROM below CROSS JOIN {own nodes} n ON n.parent = below.id AND {may_inherit n}
        WHERE NOT below.is_large
        UNION
        SELECT a.resource_id, TRUE FROM below CROSS JOIN {own routes} a ON a.holder = '>c:' || {key_text below.id}
        WHERE below.is_large
    )
    SELECT id FROM below WHERE TRUE ON CONFLICT DO NOTHING;

    DELETE FROM {own routes} WHERE resource_id IN {own stale}
        AND ('*' IN {own stale_holders} OR {plain ltrim(holder, '>')} IN {own stale_holders});

    INSERT INTO {own routes} (resource_id, holder, source, expires, actions, is_implied, is_private, {sort_columns})
    WITH RECURSIVE chain (resource_id, depth, source, parent, owner, visibility, is_open) AS (
        SELECT n.resource_id, 0, n.resource_id, {followed n}, iif({has_rights n}, n.owner, NULL), n.visibility, {is_open n}
        FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id
        UNION ALL
        SELECT c.resource_id, c.depth + 1, n.resource_id, {followed n}, iif({has_rights n}, n.owner, NULL), n.visibility, {is_open n}
        FROM chain c CROSS JOIN {own nodes} n ON n.resource_id = c.parent AND NOT n.is_large
        WHERE c.depth < 64
    )
    SELECT n.resource_id, {marked {gated route.holder}}, route.source, route.expires, route.actions, {is_implied},
        iif(substr(route.holder, 1, 2) = 'o:', {is_private n.resource_id}, FALSE), {sorts n} FROM (
        SELECT resource_id, iif(depth = 0, 'o:', 'f:') || owner AS holder, source, {forever} AS expires, '*' AS actions FROM chain
        UNION ALL
        SELECT c.resource_id, 'c:' || {key_text n.resource_id}, n.resource_id, {forever}, '*'
        FROM chain c CROSS JOIN {own nodes} n ON n.resource_id = c.parent AND n.is_large
        UNION ALL
        SELECT resource_id, 'v:' || visibility, source, {forever}, '*' FROM chain WHERE is_open
        UNION ALL
        SELECT c.resource_id, {holder_of m}, c.source, {forever},
            ' ' || group_concat(replace(s.action, '.', '-'), ' ') || ' '
        FROM chain c CROSS JOIN {shares} s ON c.is_open AND s.resource_id = c.source AND {is_action s.action}
        CROSS JOIN {members} m ON m.id = s.member_id AND m.id || '' = s.member_id || ''
        GROUP BY c.resource_id, c.source, s.member_id
        UNION ALL
        SELECT c.resource_id, {holder_of m}, c.source, t.expires, ' ' || group_concat(t.action, ' ') || ' '
        FROM chain c CROSS JOIN {own timed} t ON c.is_open AND t.resource_id = c.source AND {is_action t.action}
        CROSS JOIN {members} m ON m.id = t.member_id
        GROUP BY c.resource_id, c.source, t.member_id, t.expires
        UNION ALL
        SELECT c.resource_id, 'l:' || l.hash, c.source, coalesce(l.expires, {forever}), l.actions
        FROM chain c CROSS JOIN {own links} l ON c.is_open AND l.resource_id = c.source
    ) AS route CROSS JOIN {own nodes} n ON n.resource_id = route.resource_id
    WHERE holder IS NOT NULL AND ('*' IN {own stale_holders} OR holder IN {own stale_holders});

    -- What a large folder passes down is the own routes of it and of the folders above it.
    INSERT INTO {own routes} (resource_id, holder, source, expires, actions, {sort_columns})
    WITH RECURSIVE chain (resource_id, depth, source, parent, {sort_columns}) AS (
        SELECT n.resource_id, 0, n.resource_id, {followed n}, {sorts n}
        FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id AND n.is_large
        UNION ALL
        SELECT c.resource_id, c.depth + 1, n.resource_id, {followed n}, {sorts c}
        FROM chain c CROSS JOIN {own nodes} n ON n.resource_id = c.parent
        WHERE c.depth < 64
    )
    SELECT c.resource_id, '>' || {as_inherited {unmarked a.holder}}, a.source, a.expires, a.actions, {sorts c}
    FROM chain c CROSS JOIN {own routes} a ON a.resource_id = c.source AND a.holder > 'c'
    WHERE ({is_own a} OR c.depth = 0 AND a.holder < 'f') AND NOT {is_foreign a}
        AND ('*' IN {own stale_holders} OR {plain +a.holder} IN {own stale_holders});

    {if_parents -- Routes from other types are copied through large folders too.
    INSERT INTO {own inherit} VALUES (NULL);
    INSERT INTO {own stale}
    WITH RECURSIVE below (id) AS (
        SELECT n.resource_id FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id
        WHERE n.is_large AND n.passes IS NOT {passes}
        UNION
        SELECT n.resource_id FROM below CROSS JOIN {own nodes} n ON n.parent = below.id
    )
    SELECT id FROM below WHERE TRUE ON CONFLICT DO NOTHING;
    INSERT INTO {own inherit} SELECT NULL FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id
    WHERE n.is_large AND n.passes IS NOT {passes} LIMIT 1;}
    UPDATE {own nodes} SET passes = (SELECT {passes} FROM {own nodes} n WHERE n.resource_id = {own nodes}.resource_id)
    WHERE resource_id IN (
        SELECT n.resource_id FROM {own stale} s CROSS JOIN {own nodes} n ON n.resource_id = s.resource_id
        WHERE n.is_large AND n.passes IS NOT {passes});

    DELETE FROM {own stale};
    DELETE FROM {own stale_holders};
END;

-- Notes that a resource's index rows for one or two holders are stale, and refreshes unless deferred.
DROP VIEW IF EXISTS {own touch};
CREATE VIEW {own touch} AS SELECT NULL AS resource_id, NULL AS holder, NULL AS other_holder WHERE FALSE;
CREATE TRIGGER {name on_touch} INSTEAD OF INSERT ON {own touch} BEGIN
    INSERT INTO {own stale} VALUES (NEW.resource_id) ON CONFLICT DO NOTHING;
    INSERT INTO {own stale_holders} VALUES (NEW.holder) ON CONFLICT DO NOTHING;
    INSERT INTO {own stale_holders} VALUES (NEW.other_holder) ON CONFLICT DO NOTHING;
    INSERT INTO {own refresh} SELECT NULL WHERE NOT EXISTS (SELECT 1 FROM sharekit_deferred);
END;

DROP TRIGGER IF EXISTS {name resumed};
CREATE TRIGGER {name resumed} AFTER DELETE ON sharekit_deferred WHEN EXISTS (SELECT 1 FROM {own stale}) BEGIN
    INSERT INTO {own refresh} VALUES (NULL);
END;

-- Follows a change of a row's folder column. The index waits until every node is in its place.
DROP VIEW IF EXISTS {own place};
CREATE VIEW {own place} AS SELECT NULL AS resource_id WHERE FALSE;
CREATE TRIGGER {name folder_place} INSTEAD OF INSERT ON {own place} BEGIN
    {unless_folder_column SELECT NULL;}{if_folder_column INSERT INTO sharekit_deferred SELECT 2 WHERE NOT EXISTS (SELECT 1 FROM sharekit_deferred);
    INSERT INTO {own touch} VALUES (NEW.resource_id, '*', '*');
    UPDATE {own nodes} SET parent = wrong.parent FROM ({misplaced = NEW.resource_id}) AS wrong WHERE resource_id = wrong.id;
    DELETE FROM sharekit_deferred WHERE active = 2;}
END;

