package dev.jfuser.cli.internal.page;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cli.internal.common.Markup;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.Explanation.Operand;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Draws the segments as a column of boxes in the order in which they run. A value that skips boxes
 * takes a lane on the left, so the drawing grows only downwards and no edge crosses a box.
 */
final class SegmentDrawing {
  private static final int MARGIN = 14;
  private static final int BOX_WIDTH = 340;
  private static final int LINE_HEIGHT = 16;
  private static final int LINE_LENGTH = 46;
  private static final int GAP = 26;
  private static final int LANE_WIDTH = 12;
  private static final int WIDEST_GUTTER = 180;
  private static final int BRACKET_WIDTH = 62;
  private static final int COLOURS = 6;

  private record Line(String style, String text) {}

  private record Box(int top, List<Line> lines) {
    int bottom() {
      return top + LINE_HEIGHT * lines.size() + 12;
    }
  }

  private record Edge(int from, int to, Operand value) {}

  private final List<Repeats.Run> runs;
  private final List<ShownSegment> segments = new ArrayList<>();
  private final Markup svg;
  private final List<Box> boxes = new ArrayList<>();
  private final List<Edge> edges = new ArrayList<>();
  private final Map<Integer, Integer> laneOfSource = new HashMap<>();
  private final List<String> schedules;
  private final int lanes;
  private final int gutter;

  SegmentDrawing(List<Repeats.Run> runs, Markup svg) {
    this.runs = runs;
    this.svg = svg;
    runs.forEach(run -> segments.addAll(run.segments()));
    this.schedules = segments.stream().map(shown -> shown.first().schedule()).distinct().toList();
    Map<Integer, List<Integer>> writers = new HashMap<>();
    for (int i = 0; i < segments.size(); i++) {
      ShownSegment shown = segments.get(i);
      boxes.add(new Box(i == 0 ? MARGIN : boxes.getLast().bottom() + GAP, lines(shown)));
      for (Operand value : shown.first().inputs()) {
        for (int writer : writers.getOrDefault(value.id(), List.of())) {
          edges.add(new Edge(writer, i, value));
        }
      }
      // What follows the repeats reads the results of the last.
      for (Explanation.Kernel launch : shown.launches()) {
        for (Operand value : launch.outputs()) {
          writers.computeIfAbsent(value.id(), _ -> new ArrayList<>()).add(i);
        }
      }
    }
    this.lanes = assignLanes(edges, laneOfSource);
    this.gutter = MARGIN + Math.min(WIDEST_GUTTER, LANE_WIDTH * lanes);
  }

  /**
   * Gives each segment whose values skip boxes the innermost lane that is free, and returns the
   * number of lanes.
   */
  private static int assignLanes(List<Edge> edges, Map<Integer, Integer> laneOfSource) {
    Map<Integer, Integer> lastReader = new TreeMap<>();
    edges.stream()
        .filter(edge -> edge.to() > edge.from() + 1)
        .forEach(edge -> lastReader.merge(edge.from(), edge.to(), Math::max));
    List<Integer> busyUntil = new ArrayList<>();
    lastReader.forEach(
        (from, to) -> {
          int lane =
              IntStream.range(0, busyUntil.size())
                  .filter(each -> busyUntil.get(each) <= from)
                  .findFirst()
                  .orElse(busyUntil.size());
          if (lane == busyUntil.size()) {
            busyUntil.add(to);
          }
          busyUntil.set(lane, to);
          laneOfSource.put(from, lane);
        });
    return busyUntil.size();
  }

  private static List<Line> lines(ShownSegment shown) {
    Explanation.Kernel segment = shown.first();
    List<Line> lines = new ArrayList<>();
    String number = shown.number() + " ";
    lines.add(new Line("head", number + tail(shown.title(), LINE_LENGTH - number.length())));
    names(segment.inputs(), Operand.Kind.INPUT)
        .ifPresent(names -> lines.add(new Line("port", "in: " + names)));
    String schedule = segment.labels().isEmpty() ? "" : segment.schedule() + ": ";
    lines.addAll(wrapped("work", schedule + shown.operations(), 2));
    lines.add(new Line("note", Totals.of(shown.launches()).summary()));
    segment.cuts().stream()
        .limit(1)
        .forEach(cut -> lines.addAll(wrapped("cut", "cut: " + cut.reason(), 4)));
    names(segment.outputs(), Operand.Kind.OUTPUT)
        .or(() -> names(shown.launches().getLast().outputs(), Operand.Kind.OUTPUT))
        .ifPresent(names -> lines.add(new Line("port", "out: " + names)));
    return lines;
  }

  /** Shortens a name at its front, since a model's names are paths whose ends differ. */
  private static String tail(String name, int length) {
    return name.codePointCount(0, name.length()) <= length
        ? name
        : "\u2026" + name.substring(name.offsetByCodePoints(name.length(), 1 - length));
  }

  /** Breaks a long text at spaces, into at most so many lines. */
  private static List<Line> wrapped(String style, String text, int most) {
    List<Line> lines = new ArrayList<>();
    String rest = text;
    while (lines.size() < most - 1
        && rest.length() > LINE_LENGTH
        && rest.lastIndexOf(' ', LINE_LENGTH) > 0) {
      int space = rest.lastIndexOf(' ', LINE_LENGTH);
      lines.add(new Line(style, rest.substring(0, space)));
      rest = rest.substring(space + 1);
    }
    lines.add(new Line(style, rest));
    return lines;
  }

  private static Optional<String> names(List<Operand> values, Operand.Kind kind) {
    return values.stream()
        .filter(value -> value.kind() == kind)
        .map(Operand::name)
        .reduce((a, b) -> a + ", " + b);
  }

  void draw() {
    int height = boxes.isEmpty() ? 0 : boxes.getLast().bottom() + MARGIN;
    svg.element(
        "svg",
        () -> {
          edges.forEach(this::edge);
          int first = 0;
          for (Repeats.Run run : runs) {
            if (run.times() > 1) {
              bracket(run.times(), boxes.get(first), boxes.get(first + run.segments().size() - 1));
            }
            first += run.segments().size();
          }
          for (int i = 0; i < boxes.size(); i++) {
            int position = i;
            svg.element("a", () -> box(position), "href", "#segment-" + segments.get(i).number());
          }
        },
        "width",
        gutter + BOX_WIDTH + BRACKET_WIDTH,
        "height",
        height);
  }

  private void bracket(int times, Box first, Box last) {
    int left = gutter + BOX_WIDTH + 6;
    String path = Text.format("M%d %dh8V%dh-8", left, first.top(), last.bottom());
    svg.leaf("path", "", "class", "repeat", "d", path);
    svg.leaf("text", "\u00d7" + times, "class", "times", "x", left + 13, "y", first.top() + 20);
  }

  private void box(int number) {
    Box box = boxes.get(number);
    svg.leaf("title", box.lines().stream().map(Line::text).collect(Collectors.joining("\n")));
    svg.leaf(
        "rect",
        "",
        "class",
        "colour" + schedules.indexOf(segments.get(number).first().schedule()) % COLOURS,
        "x",
        gutter,
        "y",
        box.top(),
        "width",
        BOX_WIDTH,
        "height",
        box.bottom() - box.top(),
        "rx",
        6);
    for (int i = 0; i < box.lines().size(); i++) {
      Line line = box.lines().get(i);
      svg.leaf(
          "text",
          shortened(line.text()),
          "class",
          line.style(),
          "x",
          gutter + 10,
          "y",
          box.top() + 2 + LINE_HEIGHT * (i + 1));
    }
  }

  private static String shortened(String text) {
    return text.codePointCount(0, text.length()) <= LINE_LENGTH
        ? text
        : text.substring(0, text.offsetByCodePoints(0, LINE_LENGTH - 1)) + "\u2026";
  }

  private void edge(Edge edge) {
    int start = boxes.get(edge.from()).bottom();
    int end = boxes.get(edge.to()).top();
    String path;
    if (edge.to() == edge.from() + 1) {
      path = Text.format("M%d %dV%dm-4 -7l4 7l4 -7", gutter + BOX_WIDTH / 2, start, end);
    } else {
      double lane =
          gutter
              - 4
              - (gutter - MARGIN) * (requireNonNull(laneOfSource.get(edge.from())) + 1.0) / lanes;
      path =
          Text.format(
              "M%d %dH%.1fV%dH%dm-7 -4l7 4l-7 4", gutter, start - 12, lane, end + 14, gutter);
    }
    svg.element("path", () -> svg.leaf("title", edge.value().toString()), "d", path);
  }
}
