//! How the application sends the invitations that are made over HTTP.

use std::sync::Arc;

use async_trait::async_trait;
use sharekit_core::{NewInvitation, NotifyError, ResourceId, Sharing, Viewer};

/// Mails an invitation's token, which is in no event. Implement it with `#[async_trait]`, and give
/// it to [`Api::mailer`](crate::Api::mailer).
///
/// ```
/// use sharekit_axum::{InvitationMail, Mailer};
/// use sharekit_core::{NotifyError, async_trait};
///
/// struct Print;
///
/// #[async_trait]
/// impl Mailer for Print {
///     async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError> {
///         let (to, token) = (&mail.made.invitation.email, &mail.made.token);
///         println!("to {to}: https://app.example.org/join#invitation={token}");
///         Ok(())
///     }
/// }
/// ```
#[async_trait]
pub trait Mailer: Send + Sync + 'static {
    /// Runs once, after the invitation is stored and before the request is answered. An error is
    /// logged, withdraws the invitation, and makes the answer a 502.
    async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError>;
}

/// An invitation to send.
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
    pub made: &'a NewInvitation,
}

/// The application's mailer, if it has one.
pub(crate) type Mailing = Option<Arc<dyn Mailer>>;
