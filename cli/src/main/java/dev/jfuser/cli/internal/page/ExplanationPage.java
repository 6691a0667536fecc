package dev.jfuser.cli.internal.page;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cli.internal.common.Markup;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.launch.Explanation;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** One HTML page that needs no other file and runs no script. */
public final class ExplanationPage {
  private static final int MOST_NAMES = 24;

  private final Markup html = new Markup();
  private final String title;
  private final Explanation explanation;
  private final List<Explanation.Kernel> segments;
  private final List<Repeats.Run> runs;
  private final Totals call;
  private final Map<String, List<Explanation.Kernel>> byKernel;

  private ExplanationPage(String title, Explanation explanation) {
    this.title = title;
    this.explanation = explanation;
    this.segments = explanation.kernels();
    this.runs = Repeats.fold(segments);
    this.call = Totals.of(segments);
    this.byKernel =
        segments.stream()
            .collect(
                Collectors.groupingBy(
                    Explanation.Kernel::name, LinkedHashMap::new, Collectors.toList()));
  }

  /** Returns the page's text. */
  public static String of(String title, Explanation explanation) {
    var page = new ExplanationPage(title, explanation);
    page.html.element("html", page::document, "lang", "en");
    return "<!DOCTYPE html>\n" + page.html + "\n";
  }

  private void document() {
    html.element(
        "head",
        () -> {
          html.start("meta", "charset", "utf-8");
          html.start(
              "meta",
              "http-equiv",
              "Content-Security-Policy",
              "content",
              "default-src 'none'; style-src 'unsafe-inline'");
          html.start("meta", "name", "viewport", "content", "width=device-width, initial-scale=1");
          html.leaf("title", title + " - jfuser");
          html.style(ExplanationPage.class, "page.css");
        });
    html.element(
        "body",
        () -> {
          html.element(
              "nav",
              () -> new SegmentDrawing(runs, html).draw(),
              "aria-label",
              "Graph of segments");
          html.element("main", this::details);
        });
  }

  private void details() {
    html.leaf("h1", title);
    html.leaf("p", summary());
    html.leaf(
        "p",
        "A segment is a part of the model that runs as one kernel, and keeps its inner values out"
            + " of memory. Each arrow in the drawing is a tensor that one segment stores and"
            + " another reads. Layers that repeat are shown once, with the time of all their"
            + " repeats.",
        "class",
        "help");
    html.leaf("h2", "Kernels");
    html.element("div", () -> html.element("table", this::overview), "class", "overview");
    html.leaf("h2", "Segments");
    for (Repeats.Run run : runs) {
      if (run.times() == 1) {
        run.segments().forEach(this::section);
      } else {
        html.element("div", () -> repeated(run), "class", "repeat");
      }
    }
    html.leaf("h2", "Source");
    byKernel.forEach(
        (name, uses) ->
            html.element("section", () -> source(uses.getFirst()), "id", "kernel-" + name));
  }

  private String summary() {
    return Text.count(segments.size(), "segment")
        + " and "
        + Text.count(byKernel.size(), "distinct kernel")
        + " on "
        + explanation.device()
        + (explanation.sizes().isEmpty() ? "" : " at " + Text.sizes(explanation.sizes()))
        + ". A call moves "
        + Text.bytes(call.bytes())
        + (call.flops() > 0 ? " and does " + call.arithmetic() + " in matrix products" : "")
        + (call.isTimed() ? ". Its kernels take " + call.summary() + "." : ". It was not timed.");
  }

  private void overview() {
    html.element(
        "tr",
        () ->
            Stream.of("First use", "Kernel", "Runs", "Time", "Share of time", "Products", "Memory")
                .forEach(heading -> html.leaf("th", heading)));
    Map<String, ShownSegment> firstUses = new LinkedHashMap<>();
    runs.forEach(
        run -> run.segments().forEach(shown -> firstUses.putIfAbsent(shown.first().name(), shown)));
    firstUses.values().stream()
        .sorted(Comparator.comparingDouble(shown -> -Totals.of(uses(shown)).millis()))
        .forEach(shown -> html.element("tr", () -> row(shown)));
  }

  private List<Explanation.Kernel> uses(ShownSegment shown) {
    return requireNonNull(byKernel.get(shown.first().name()));
  }

  private void row(ShownSegment shown) {
    Totals totals = Totals.of(uses(shown));
    html.element(
        "td",
        () -> html.leaf("a", shown.title(), "href", "#segment-" + shown.number()),
        "class",
        "name");
    html.element("td", () -> kernelLink(shown.first(), shown.first().schedule()));
    html.leaf("td", Integer.toString(uses(shown).size()));
    html.leaf("td", totals.time());
    html.element(
        "td",
        () -> {
          if (totals.isTimed()) {
            double percent = 100 * totals.millis() / call.millis();
            html.leaf("progress", "", "max", 100, "value", percent);
            html.text(Text.format(" %.0f%%", percent));
          }
        });
    html.leaf(
        "td",
        totals.isTimed() || totals.flops() == 0 ? totals.arithmeticRate() : totals.arithmetic());
    html.leaf("td", totals.isTimed() ? totals.bandwidth() : Text.bytes(totals.bytes()));
  }

  private void repeated(Repeats.Run run) {
    int first = run.segments().getFirst().number();
    int last = first + run.segments().size() * run.times() - 1;
    html.leaf(
        "p",
        Text.format(
            "Segments %d to %d are %d repeats of the following. The names are those of the first.",
            first, last, run.times()));
    run.segments().forEach(this::section);
  }

  private void section(ShownSegment shown) {
    html.element("section", () -> segment(shown), "id", "segment-" + shown.number());
  }

  private void segment(ShownSegment shown) {
    Explanation.Kernel segment = shown.first();
    html.leaf("h3", "Segment " + shown.number() + ": " + shown.title());
    html.element(
        "dl",
        () -> {
          String repeats = shown.launches().size() > 1 ? ", over all repeats" : "";
          entry("Cost", List.of(Totals.of(shown.launches()).summary() + repeats));
          entry(
              "In the model",
              segment.labels().isEmpty() ? List.of() : List.of(names(segment.labels())));
          entry("Computes", List.of(shown.operations()));
          entry("Reads", List.of(listed(segment.inputs())));
          entry("Writes", List.of(listed(segment.outputs())));
          entry(
              "Cut because",
              shown.cuts().entrySet().stream()
                  .map(cut -> names(cut.getValue()) + ": " + cut.getKey())
                  .toList());
          html.leaf("dt", "Kernel");
          html.element("dd", () -> kernelLink(segment, segment.name()));
          entry("Launch", segment.launch());
          entry("Indices", List.of(segment.indexBits() + "-bit; " + segment.indexReason()));
        });
    html.element(
        "details",
        () -> {
          html.leaf("summary", Text.count(segment.primitives().size(), "operation"));
          html.leaf("pre", String.join("\n", segment.primitives()));
        });
  }

  private static String names(List<String> names) {
    String shown = String.join(", ", names.subList(0, Math.min(MOST_NAMES, names.size())));
    return names.size() > MOST_NAMES
        ? shown + " and " + (names.size() - MOST_NAMES) + " more"
        : shown;
  }

  private static String listed(List<Explanation.Operand> values) {
    return values.stream().map(Object::toString).reduce((a, b) -> a + "; " + b).orElse("nothing");
  }

  private void entry(String term, List<?> lines) {
    if (!lines.isEmpty()) {
      html.leaf("dt", term);
      lines.forEach(line -> html.leaf("dd", line.toString()));
    }
  }

  private void source(Explanation.Kernel kernel) {
    html.element(
        "details",
        () -> {
          html.leaf(
              "summary",
              kernel.name()
                  + "."
                  + kernel.sourceExtension()
                  + ": "
                  + Text.count(kernel.source().lines().count(), "line")
                  + ", "
                  + Text.bytes(kernel.binary().length)
                  + (kernel.fromDisk() ? " read from disk in " : " compiled in ")
                  + Text.time(Text.millis(kernel.compileTime())));
          if (!kernel.report().isBlank()) {
            html.leaf("pre", kernel.report());
          }
          // A link to an element inside a closed details element opens it.
          html.leaf("pre", kernel.source(), "id", "source-" + kernel.name());
        });
  }

  private void kernelLink(Explanation.Kernel kernel, String text) {
    html.leaf("a", text, "href", "#source-" + kernel.name());
  }
}
