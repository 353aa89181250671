//! Opening an S3 bucket, for a store or an inbox, and telling its refusals from its outages.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{Certificate, ClientOptions, ObjectStore, RetryConfig};

/// A transfer may take any time, as long as it does not stall for this long.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

fn client_options() -> anyhow::Result<ClientOptions> {
    let mut options = ClientOptions::new().with_timeout_disabled().with_read_timeout(LONGEST_SILENCE);
    // These options replace those that the builder takes from the environment.
    for (name, value) in
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
    {
        if let (true, Ok(AmazonS3ConfigKey::Client(key))) = (name.starts_with("AWS_"), name.to_lowercase().parse()) {
            options = options.with_config(key, value);
        }
    }
    let Some(file) = std::env::var_os("AWS_CA_BUNDLE").filter(|file| !file.is_empty()) else { return Ok(options) };
    let pem = std::fs::read(&file).with_context(|| format!("cannot read AWS_CA_BUNDLE, {}", file.display()))?;
    let certificates = Certificate::from_pem_bundle(&pem).ok().filter(|certificates| !certificates.is_empty());
    let certificates =
        certificates.with_context(|| format!("AWS_CA_BUNDLE, {}, holds no PEM certificate", file.display()))?;
    Ok(certificates.into_iter().fold(options, ClientOptions::with_root_certificate))
}

/// `s3://BUCKET/PREFIX`. Credentials and region come from the usual `AWS_*` variables, and so can the endpoint.
pub fn open_bucket(url: &str, endpoint: Option<&str>) -> anyhow::Result<Arc<dyn ObjectStore>> {
    let Some((bucket, prefix)) = url.strip_prefix("s3://").map(|rest| rest.split_once('/').unwrap_or((rest, "")))
    else {
        bail!("a store or inbox is a folder, or s3://BUCKET/PREFIX");
    };
    if bucket.is_empty() || bucket.contains([':', '@']) {
        bail!("write s3://BUCKET/PREFIX, and give credentials as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
    }
    // The queue retries a task with backoff, so the client need not try for long.
    let retry = RetryConfig { max_retries: 4, retry_timeout: Duration::from_secs(20), ..RetryConfig::default() };
    let mut builder =
        AmazonS3Builder::from_env().with_client_options(client_options()?).with_bucket_name(bucket).with_retry(retry);
    let from_variables =
        ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].iter().find_map(|name| std::env::var(name).ok());
    if let Some(endpoint) = endpoint.map(str::to_owned).or(from_variables) {
        if endpoint.contains('@') {
            bail!("the S3 endpoint must hold no credentials, since errors quote it");
        }
        builder = builder
            .with_allow_http(endpoint.starts_with("http://"))
            .with_config(AmazonS3ConfigKey::S3Endpoint, endpoint);
    }
    Ok(Arc::new(PrefixStore::new(builder.build().context("cannot set up S3")?, Path::parse(prefix)?)))
}

/// What is wrong with the setup, where trying again cannot help.
pub fn refusal(error: &object_store::Error) -> Option<&'static str> {
    match error {
        object_store::Error::PermissionDenied { .. } | object_store::Error::Unauthenticated { .. } => Some(
            "S3 denies access; check the credentials, and that they allow s3:ListBucket, without which it says so of a \
             missing key too",
        ),
        _ if error.to_string().contains("NoSuchBucket") => Some("the bucket does not exist; check its name"),
        _ if format!("{error:?}").contains("InvalidCertificate") => {
            Some("the S3 server's certificate is not trusted; check its name, and give its authority as AWS_CA_BUNDLE")
        }
        _ => None,
    }
}
