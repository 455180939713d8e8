//! Imports that other programs wrote, with their own spellings of flags, times and ids.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{Project, SAMPLE};

const GET: &str = "org-example-Doc|get";
const UPDATE: &str = "org-example-Doc|update";

/// A line of each kind, with these spellings of yes and no, of one time, and of ids.
fn input([yes, no]: &[Value; 2], time: &Value, id: fn(u8) -> Value) -> String {
    let (user, group) = (json!({"userId": id(2)}), json!({"groupId": id(3)}));
    let lines = [
        json!({"user": {"id": id(1), "username": "One"}}),
        json!({"group": {"id": id(3), "members": [user],
            "automatic": {"2": {"type": "sso", "timestamp": time, "matched": "x"}}}}),
        json!({"group": {"id": id(4), "record": {
            "owner": user, "created": time, "updated": time,
            "acl": [{"who": group, "right": "bag_write"}], "frontendPrefs": {"userId": 2, "created": 1},
        }}}),
        json!({"type": "c8oGrp", "User": id(1), "Grp": id(4), "_deleted": no}),
        json!({"bookmark": {"owner": id(1), "id": id(5), "name": "B", "members": [user, group]}}),
        json!({"resource": {
            "type": "doc", "id": id(1), "owner": id(1), "scope": id(3), "inherits": no,
            "created": time, "modified": time, "data": {"userId": 2, "a|b": 1},
            "shared": [{"userId": id(2), GET: yes, UPDATE: no}],
            "timed": [{"groupId": id(3), GET: yes, "expires": time}],
            "links": [{"id": id(6), "hash": "ab".repeat(32), "role": "read", "actions": [GET],
                "created": time, "expires": time}],
        }}),
    ];
    lines.map(|line| format!("{line}\n")).concat()
}

#[tokio::test]
async fn other_spellings_of_flags_times_and_ids_import_as_the_plain_ones_do() {
    let imported = async |input: String| {
        let project = Project::new(Backend::Sqlite).await;
        project.pipe("import -", input).done();
        assert!(project.may("doc 1 get --as 2") && !project.may("doc 1 update --as 2"));
        project.export()
    };
    let (flags, time) = ([json!(true), json!(false)], json!("2026-01-01T10:00:00Z"));
    let plain = imported(input(&flags, &time, |id| json!(id.to_string()))).await;
    let resource = &plain.last().unwrap()["resource"];
    assert_eq!(resource["data"], json!({"userId": 2, "a|b": 1}));
    for (flags, time) in [
        ([json!(1), json!(0)], json!("2026-01-01 10:00:00+00")),
        ([json!("True"), json!("FALSE")], json!({"$date": "2026-01-01T11:00:00+01:00"})),
        ([json!("t"), json!("f")], json!({"$date": {"$numberLong": "1767261600000"}})),
        ([json!("1"), json!("0")], json!("2026-01-01 05:00-05")),
    ] {
        assert_eq!(imported(input(&flags, &time, |id| json!(id))).await, plain, "{flags:?} {time}");
    }
}

#[tokio::test]
async fn a_value_that_could_mean_several_things_is_refused_by_name() {
    let project = Project::new(Backend::Sqlite).await;
    let share = |keys: &str| format!(r#""shared": [{{"userId": "b", {keys}}}]"#);
    for (keys, reason) in [
        (share(r#""A|get": 2"#), "a share's `A|get`: 2 is neither `true` nor `false`"),
        (share(r#""A|get": "2030-01-01""#), "a share's `A|get`: \"2030-01-01\" is neither"),
        (share(r#""A|get": false, "A|get": true"#), "duplicate key `A|get`"),
        (share(r#""userId": "c""#), "duplicate key `userId`"),
        (share(r#""expires": "2030-01-01""#), "a share's `expires`: `2030-01-01` is not a time"),
        (share(r#""expires": 1893456000"#), "could count seconds or milliseconds"),
        (r#""inherits": "maybe""#.into(), "\"maybe\" is neither `true` nor `false`"),
        (r#""scope": 123456789012345678901"#.into(), "an id is a string or a 64-bit integer"),
    ] {
        let line = format!(r#"{{"resource": {{"type": "doc", "id": 1, "owner": "a", {keys}}}}}"#);
        project.pipe("import -", line).fails(reason);
    }
}

#[tokio::test]
async fn an_id_with_a_stray_space_is_kept_with_a_warning() {
    let project = Project::new(Backend::Sqlite).await;
    let import = project.pipe("import -", SAMPLE.replace("\"bob\"", "\"bob \""));
    assert!(import.err.contains("line 3: user `bob ` starts or ends with a space"), "{import:?}");
    assert!(!project.may("doc 1 get --as bob"));
}
