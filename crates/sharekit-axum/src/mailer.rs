//! How the application sends the invitations that are made over HTTP.

use std::sync::Arc;

use async_trait::async_trait;
use sharekit_core::{NewInvitation, NotifyError, ResourceId, Sharing, Viewer};

/// Mails an invitation's token, which is in no event. Implement it with `#[async_trait]`, and give
/// it to [`Api::mailer`](crate::Api::mailer).
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// use sharekit_axum::{Api, InvitationMail, Mailer};
///
/// struct Print;
///
/// #[async_trait]
/// impl Mailer for Print {
///     async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError> {
///         let (to, token) = (&mail.new_invitation.invitation.email, &mail.new_invitation.token);
///         println!("to {to}: https://app.example.org/join#invitation={token}");
///         Ok(())
///     }
/// }
///
/// let app = Api::new(database).resource(&posts).mailer(Print).router();
/// let invite = r#"POST /post/share/invitations/1 { "email": "dana@example.org", "role": "read" }"#;
/// assert_eq!(send(&app, &alice, invite).await.json["sent"], true);
/// # Ok(()) });
/// ```
#[async_trait]
pub trait Mailer: Send + Sync + 'static {
    /// Runs once, after the invitation is stored and before the request is answered. An error is
    /// logged, withdraws the invitation, and makes the answer a 502.
    async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError>;
}

/// An invitation to send.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// use sharekit_axum::{Api, InvitationMail, Mailer};
///
/// struct Subjects(std::sync::mpsc::Sender<String>);
///
/// #[async_trait]
/// impl Mailer for Subjects {
///     async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError> {
///         let post = mail.sharing.retrieve(mail.inviter, mail.id).await?;
///         Ok(self.0.send(format!("You can {} {}", mail.new_invitation.invitation.role, post.data["title"]))?)
///     }
/// }
///
/// let (sender, subjects) = std::sync::mpsc::channel();
/// let app = Api::new(database).resource(&posts).mailer(Subjects(sender)).router();
/// let invite = r#"POST /post/share/invitations/1 { "email": "dana@example.org", "role": "read" }"#;
/// send(&app, &alice, invite).await;
/// assert_eq!(subjects.try_recv()?, r#"You can read "Hello""#);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct InvitationMail<'a> {
    /// The resource's type, through which to read its title.
    pub sharing: &'a Sharing,
    /// The resource.
    pub id: &'a ResourceId,
    /// Who invites.
    pub inviter: &'a Viewer,
    /// The address, the role and the token.
    pub new_invitation: &'a NewInvitation,
}

/// The application's mailer, if it has one.
pub(crate) type Mailing = Option<Arc<dyn Mailer>>;
