//! An invitation whose inviter the application deletes from its own table.

use sharekit_core::ErrorKind;

use super::application::{Application, Store};

on_application!(
    [postgres, sqlite, mongodb][a_deleted_inviters_invitation_is_dead_under_a_reused_key]
);

async fn a_deleted_inviters_invitation_is_dead_under_a_reused_key(app: &Application) {
    let (posts, ada, adam) = (&app.posts, app.viewer(1).await, app.viewer(3).await);
    let promote = async || posts.grant(&ada, 1, app.user(2), "manager").await.unwrap();
    promote().await;
    let made = posts.invite(&app.viewer(2).await, 1, "dana@example.org", "read").await.unwrap();
    let refusal = async || posts.accept_invitation(&adam, &made.token).await.unwrap_err().kind();

    app.delete("users", "id", 2).await;
    if let Store::Mongo(_) = app.store() {
        assert_eq!(refusal().await, ErrorKind::Forbidden);
        app.directory.remove_user(&app.user(2), None).await.unwrap();
    }
    app.add_user(2, "Newcomer", 1).await;
    promote().await;
    assert_eq!(refusal().await, ErrorKind::NotFound);
}
