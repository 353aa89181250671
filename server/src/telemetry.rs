//! Logs and traces. Neither ever holds a cell of an input file.

use std::collections::{BTreeMap, HashMap};
use std::fs::OpenOptions;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use anyhow::Context;
use clap::{Args, ValueEnum};
use opentelemetry::KeyValue;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracerProvider, SpanData};
use tonic::transport::{Certificate, ClientTlsConfig};
use tracing::{Level, Span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::filter::{FilterExt, Targets, filter_fn};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

#[derive(Clone, Copy, Debug, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args, Clone, Debug)]
#[group(id = "telemetry")]
pub struct Options {
    /// What to log: a level, or a list such as `warn,residex_server=debug`
    #[arg(long, env = "RESIDEX_LOG", value_name = "FILTER", default_value = "info")]
    log: String,

    /// The form of the log on standard error
    #[arg(long, env = "RESIDEX_LOG_FORMAT", value_enum, default_value = "text")]
    log_format: LogFormat,

    /// Also append the audit log to this file, as JSON lines
    #[arg(long, env = "RESIDEX_AUDIT_LOG", value_name = "FILE")]
    audit_log: Option<PathBuf>,

    /// Send traces to this OTLP gRPC collector
    #[arg(long, env = "RESIDEX_OTLP_ENDPOINT", value_name = "URL", hide_env_values = true)]
    otlp_endpoint: Option<String>,

    /// For an https:// collector: PEM certificates to trust besides the system's [or OTEL_EXPORTER_OTLP_CERTIFICATE]
    #[arg(long, env = "RESIDEX_OTLP_CA", value_name = "FILE")]
    otlp_ca: Option<PathBuf>,
}

/// Says when spans start to be lost, and when they arrive again. The library would keep both to itself.
#[derive(Debug)]
struct Watched {
    exporter: SpanExporter,
    is_failing: AtomicBool,
}

impl opentelemetry_sdk::trace::SpanExporter for Watched {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let sent = self.exporter.export(batch).await;
        match (&sent, self.is_failing.swap(sent.is_err(), SeqCst)) {
            (Err(error), false) => {
                tracing::warn!(%error, "cannot send traces to --otlp-endpoint; check its address, and for https its certificate");
            }
            (Ok(()), true) => tracing::info!("traces are sent again"),
            _ => {}
        }
        sent
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}

fn exporter(url: &str, options: &Options) -> anyhow::Result<Watched> {
    let mut builder = SpanExporter::builder().with_tonic().with_endpoint(url);
    if url.starts_with("https://") {
        let mut tls = ClientTlsConfig::new().with_native_roots();
        if let Some(file) =
            options.otlp_ca.clone().or(std::env::var_os("OTEL_EXPORTER_OTLP_CERTIFICATE").map(PathBuf::from))
        {
            let pem = std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
            tls = tls.ca_certificate(Certificate::from_pem(pem));
        }
        builder = builder.with_tls_config(tls);
    }
    // The library's own words could quote the URL, and with it a password.
    let exporter =
        builder.build().ok().context("--otlp-endpoint is not a URL that can be used, or no certificate is trusted")?;
    Ok(Watched { exporter, is_failing: AtomicBool::new(false) })
}

/// Sends the last spans when it is dropped.
pub struct Telemetry(Option<SdkTracerProvider>);

impl Drop for Telemetry {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.0.take().map(|provider| provider.shutdown()) {
            tracing::warn!(%error, "the last spans were not sent");
        }
    }
}

/// With `always_audit`, no `--log` filter keeps the audit entries out of the log.
pub fn start(options: &Options, service: &'static str, always_audit: bool) -> anyhow::Result<Telemetry> {
    let filter = EnvFilter::try_new(&options.log).context("--log is not a filter")?;
    let filter = if always_audit { filter.add_directive("audit=info".parse()?) } else { filter };
    // At their finest levels, libraries log the headers and bytes that pass through them.
    let discreet = filter_fn(|event| *event.level() <= Level::INFO || event.target().starts_with("residex"));
    let open = |path| OpenOptions::new().create(true).append(true).open(path).context("cannot open --audit-log");
    let audit = options.audit_log.as_ref().map(open).transpose()?.map(|file| {
        let lines =
            fmt::layer().json().flatten_event(true).with_current_span(false).with_span_list(false).with_target(false);
        lines.with_writer(Mutex::new(file)).with_filter(Targets::new().with_target("audit", Level::INFO))
    });
    let log = fmt::layer().with_writer(std::io::stderr).with_target(false);
    let log = match options.log_format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let provider = options.otlp_endpoint.as_deref().map(|url| exporter(url, options)).transpose()?.map(|exporter| {
        let resource = Resource::builder()
            .with_service_name(service)
            .with_attribute(KeyValue::new("service.instance.id", uuid::Uuid::now_v7().to_string()))
            .build();
        SdkTracerProvider::builder().with_resource(resource).with_batch_exporter(exporter).build()
    });
    let own_spans = Targets::new().with_target(env!("CARGO_CRATE_NAME"), Level::INFO);
    let traces = provider
        .as_ref()
        .map(|provider| tracing_opentelemetry::layer().with_tracer(provider.tracer("residex")).with_filter(own_spans));
    tracing_subscriber::registry().with(log.with_filter(filter.and(discreet))).with(audit).with(traces).try_init()?;
    // A panic's message can quote the data that caused it.
    std::panic::set_hook(Box::new(|panic| tracing::error!(at = panic.location().map(ToString::to_string), "panicked")));
    Ok(Telemetry(provider))
}

/// The W3C headers with which other processes continue the span's trace.
pub fn context_of(span: &Span) -> BTreeMap<String, String> {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&span.context(), &mut headers);
    headers.into_iter().filter(|(_, value)| !value.is_empty()).collect()
}

/// Call before the span is first entered.
pub fn continue_trace(span: &Span, headers: &BTreeMap<String, String>) {
    let headers: HashMap<String, String> = headers.clone().into_iter().collect();
    // This fails only when tracing is off.
    let _ = span.set_parent(TraceContextPropagator::new().extract(&headers));
}
