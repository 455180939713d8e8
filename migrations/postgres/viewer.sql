-- A viewer is text: their holders as the index spells them, with a line feed on both sides of each.
-- A policy searches it for each row, which costs far less than parsing an array.
--
-- Here and in the types' functions, variables name a collation. They would otherwise take that of the
-- caller's arguments, which may ignore case.
CREATE OR REPLACE FUNCTION {schema}.sharekit_viewer(text, text[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    their_id text COLLATE "default" := $1;
    their_groups text[] COLLATE "default" := coalesce($2, ARRAY[]::text[]);
    all_ids text COLLATE "C" := concat(their_id, array_to_string(their_groups, ''));
    unknown_group text;
BEGIN
    IF their_id = '' OR starts_with(their_id, ':') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('user id %L is empty or starts with `:`', their_id);
    ELSIF '' = ANY (their_groups) IS NOT FALSE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a group id is empty or null';
    ELSIF strpos(all_ids, chr(10)) + strpos(all_ids, chr(9)) > 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a user id or a group id contains a control character';
    ELSIF their_id IS NULL AND ':authenticated' = ANY (their_groups) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a viewer with no user is not in `:authenticated`';
    END IF;
    {if_directory IF {directory_is_stale} THEN
        RAISE 'the directory is not ready: run `migrate`, or `doctor --repair`' USING ERRCODE = 'SK001';
    END IF;}
    IF NOT ':all' = ANY (their_groups) THEN
        IF cardinality(their_groups) > 0 THEN
            SELECT given INTO unknown_group FROM unnest(their_groups) AS given
            WHERE starts_with(given, ':') AND given <> ALL ({system_groups});
            IF FOUND THEN
                RAISE invalid_parameter_value USING MESSAGE = format('there is no system group `%s`', unknown_group);
            END IF;
        END IF;
        their_groups := {groups_of_user_type} || ARRAY(
            WITH RECURSIVE reached (id) AS (
                SELECT unnest(their_groups)
                UNION
                SELECT direct.group_id FROM (
                    SELECT m.group_id::text FROM {schema}.sharekit_memberships m
                    WHERE m.member_id = their_id AND NOT m.is_group AND m.automatic IS NULL AND {is_stored m.group_id}
                    {listed_groups}
                ) AS direct WHERE {counts direct.group_id}
                UNION
                SELECT r.group_id::text FROM reached
                CROSS JOIN {each_row {schema}.sharekit_memberships r WHERE r.member_id {bytewise} = reached.id AND r.is_group}
                WHERE NOT starts_with(reached.id, ':') AND {is_stored r.group_id} AND {counts r.group_id}
            )
            TABLE reached);
    END IF;
    IF cardinality(their_groups) > {most_groups} THEN
        IF (SELECT count(*) FROM unnest(their_groups) AS given WHERE NOT starts_with(given, ':')) > {most_groups} THEN
            RAISE program_limit_exceeded USING MESSAGE = 'too many groups on a viewer: the limit is {most_groups}';
        END IF;
    END IF;
    RETURN concat_ws(chr(10), '', 'u:' || their_id, 'o:' || their_id, 'f:' || their_id, {visibilities},
        'g:' || array_to_string(their_groups, chr(10) || 'g:'), '');
END $$;

CREATE OR REPLACE FUNCTION {schema}.sharekit_act_as(user_id text, groups text[] = ARRAY[]::text[])
RETURNS void LANGUAGE plpgsql {as_definer} {by_index} AS $$
BEGIN
    PERFORM set_config('{viewer_setting}', {schema}.sharekit_viewer(user_id, groups), true);
END $$;
