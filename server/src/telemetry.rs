//! Logs and traces. Neither ever holds a cell of an input file.

use std::collections::{BTreeMap, HashMap};
use std::io::IsTerminal;

use anyhow::Context;
use clap::{Args, ValueEnum};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::{Level, Span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::filter::Targets;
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

    /// Send traces to this OTLP gRPC collector
    #[arg(long, env = "RESIDEX_OTLP_ENDPOINT", value_name = "URL", hide_env_values = true)]
    otlp_endpoint: Option<String>,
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

pub fn start(options: &Options, service: &'static str) -> anyhow::Result<Telemetry> {
    let filter = EnvFilter::try_new(&options.log).context("--log is not a filter")?;
    let log = fmt::layer().with_writer(std::io::stderr).with_target(false);
    let log = match options.log_format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let exporter =
        options.otlp_endpoint.as_ref().map(|url| SpanExporter::builder().with_tonic().with_endpoint(url).build());
    let provider =
        exporter.transpose().ok().context("--otlp-endpoint is not a URL that can be used")?.map(|exporter| {
            let resource = Resource::builder().with_service_name(service).build();
            SdkTracerProvider::builder().with_resource(resource).with_batch_exporter(exporter).build()
        });
    let own_spans = Targets::new().with_target(env!("CARGO_CRATE_NAME"), Level::INFO);
    let traces = provider
        .as_ref()
        .map(|provider| tracing_opentelemetry::layer().with_tracer(provider.tracer("residex")).with_filter(own_spans));
    tracing_subscriber::registry().with(log.with_filter(filter)).with(traces).try_init()?;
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
