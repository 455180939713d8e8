-- Never run. A type of format 1 whose triggers have these events, columns and functions has missed no write.
CREATE TRIGGER {name rows} AFTER INSERT OR DELETE ON {resource} FOR EACH ROW EXECUTE FUNCTION {own on_row}();
CREATE TRIGGER {name update} AFTER UPDATE ON {resource} FOR EACH ROW WHEN (NEW.{id}, {copied_from NEW}) EXECUTE FUNCTION {own on_row}();
CREATE TRIGGER {name truncate} AFTER TRUNCATE ON {resource} EXECUTE FUNCTION {own on_row}();
CREATE TRIGGER {name insert} AFTER INSERT ON {shares} {for_shares} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name delete} AFTER DELETE ON {shares} {for_shares} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name update} AFTER UPDATE ON {shares} {for_shares} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name truncate} AFTER TRUNCATE ON {shares} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name insert} AFTER INSERT ON {own timed} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name delete} AFTER DELETE ON {own timed} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name update} AFTER UPDATE ON {own timed} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name truncate} AFTER TRUNCATE ON {own timed} EXECUTE FUNCTION {own on_shares}();
CREATE TRIGGER {name rows} AFTER INSERT OR UPDATE OR DELETE ON {own links} FOR EACH ROW EXECUTE FUNCTION {own on_link}();
CREATE TRIGGER {name move} AFTER UPDATE OF parent, inherits ON {own nodes} FOR EACH ROW WHEN (NEW.parent, NEW.inherits) EXECUTE FUNCTION {own on_move}();
CREATE TRIGGER {name members} AFTER INSERT OR UPDATE OR DELETE ON {schema}.members FOR EACH ROW EXECUTE FUNCTION {own on_member}();
CREATE TRIGGER {name no_members} AFTER TRUNCATE ON {schema}.members EXECUTE FUNCTION {own on_member}();
