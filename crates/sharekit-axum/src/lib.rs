//! Guards, share routes and a share dialog for axum applications.
