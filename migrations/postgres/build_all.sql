-- Indexes the rows of {resource}, a batch to a transaction.
DO $$
DECLARE
    done boolean := false;
BEGIN
    WHILE NOT done LOOP
        BEGIN
            done := {own build}(1000);
        EXCEPTION WHEN lock_not_available OR deadlock_detected OR serialization_failure THEN
            PERFORM pg_sleep(0.2);
        END;
        COMMIT;
    END LOOP;
END $$;
