-- Takes away all that the user or group $1 had. $2 says that it is a group. $3 says which rows of the
-- application's that name them are theirs and not the next holder's: `all`, `none`, or the `earlier` transactions'.
CREATE OR REPLACE FUNCTION {own forget}(text, boolean, text) RETURNS void LANGUAGE plpgsql {own_path} {by_index} AS $$
BEGIN
    {forget_in_types}
    {as_application DELETE FROM {members} WHERE id::text {equals} $1 AND (group_id IS NOT NULL) {equals} $2};
    {as_application DELETE FROM {users} WHERE id::text {equals} $1 AND NOT $2};
    {as_application DELETE FROM {groups} WHERE id::text {equals} $1 AND $2};
    INSERT INTO {schema}.sharekit_unsearchable (member_id) VALUES ($1);
END $$;

-- The user $1 if they own anything, or for null, everyone who does.
CREATE OR REPLACE FUNCTION {own owners}(text) RETURNS SETOF text LANGUAGE plpgsql STABLE {by_index} AS $$
BEGIN
    {owners_in_types}
    RETURN;
END $$;

-- This runs at the commit, after which the application takes no more locks, and it hardly waits for
-- any, so it closes no cycle of them. What it leaves unsettled, sharekit's next look tries again.
CREATE OR REPLACE FUNCTION {own on_departure}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index}
SET lock_timeout = '20ms' AS $$
BEGIN
    IF NOT {fired_on {schema}.sharekit_departed} OR current_setting('sharekit.gave_way', true) = 'on' THEN
        RETURN NULL;
    END IF;
    UPDATE {schema}.sharekit_departed SET state = 'settled' WHERE number = NEW.number AND state <> 'settled';
    IF FOUND THEN
        PERFORM {own forget}(NEW.id, NEW.is_group, 'all');
        DELETE FROM {schema}.sharekit_departed
        WHERE NEW.state = 'reused' AND id = NEW.id AND is_group = NEW.is_group AND number <= NEW.number;
    END IF;
    RETURN NULL;
EXCEPTION
    WHEN lock_not_available THEN
        PERFORM set_config('sharekit.gave_way', 'on', true);
        RETURN NULL;
    WHEN OTHERS THEN
        RAISE WARNING 'sharekit cannot remove the shares of `%` yet: %', NEW.id, SQLERRM;
        RETURN NULL;
END $$;

CREATE CONSTRAINT TRIGGER {name departure} AFTER INSERT OR UPDATE ON {schema}.sharekit_departed
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.state <> 'settled') EXECUTE FUNCTION {own on_departure}();

-- Follows a row of the application's whose id or name has changed. Either id is null if there is no such row.
CREATE OR REPLACE FUNCTION {own follow}(old_id text, new_id text, of_group boolean)
RETURNS void LANGUAGE plpgsql {by_index} AS $$
DECLARE
    is_due boolean;
BEGIN
    IF old_id IS NOT NULL THEN
        DELETE FROM {schema}.sharekit_words WHERE member_id = old_id;
        INSERT INTO {schema}.sharekit_departed (id, is_group, state)
        SELECT old_id, of_group, CASE
            WHEN EXISTS (SELECT FROM {members} m WHERE m.id = old_id) OR NOT of_group AND EXISTS (SELECT FROM {own owners}(old_id)) THEN 'pending' ELSE 'settled' END
        WHERE old_id IS DISTINCT FROM new_id;
    END IF;
    IF new_id IS NULL THEN
        RETURN;
    END IF;
    INSERT INTO {schema}.sharekit_unsearchable (member_id) VALUES (new_id);
    IF old_id IS DISTINCT FROM new_id AND EXISTS (
        SELECT FROM {schema}.sharekit_departed WHERE id = new_id AND is_group = of_group
    ) THEN
        -- This cannot wait for the commit, before which the newcomer may get shares of their own.
        BEGIN
            WITH gone AS (DELETE FROM {schema}.sharekit_departed WHERE id = new_id AND is_group = of_group RETURNING state)
            SELECT bool_or(state <> 'settled') INTO is_due FROM gone;
            PERFORM {own forget}(new_id, of_group, CASE WHEN is_due THEN 'earlier' ELSE 'none' END);
        EXCEPTION WHEN OTHERS THEN
            INSERT INTO {schema}.sharekit_departed (id, is_group, state) VALUES (new_id, of_group, 'reused');
        END;
    END IF;
END $$;
