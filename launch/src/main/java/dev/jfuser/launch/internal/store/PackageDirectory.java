package dev.jfuser.launch.internal.store;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.compile.internal.executable.SizeCodec;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.tensor.Layout;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * What a package holds, and where in its file. Every release reads this encoding; only the build
 * that wrote a section's executable reads that.
 *
 * @param weights the graph's constants, then those that the compiler made
 */
public record PackageDirectory(
    List<RoutineSignature.Argument> inputs,
    Map<String, Interval> ranges,
    List<Weight> weights,
    Extent graph,
    List<Section> targets) {
  /** Some bytes of the file. */
  public record Extent(long offset, long bytes) {}

  /** A dense constant. */
  public record Weight(Layout layout, long offset) {}

  /** A binary, with what the native compiler said of it. */
  public record StoredBinary(Extent code, String report) {}

  /**
   * The code for one target.
   *
   * @param settings the spec of all the settings that decide the code, for people
   * @param identity equal only for a runtime that would compile the same code
   */
  @SuppressWarnings("ArrayRecordComponent")
  public record Section(
      String device,
      String arch,
      String settings,
      byte[] identity,
      Extent executable,
      Map<String, StoredBinary> binaries) {}

  byte[] toBytes() {
    Encoder out = new Encoder();
    SizeCodec sizes = new SizeCodec();
    out.list(
        inputs,
        input -> {
          out.text(input.name());
          out.text(input.type().name());
          sizes.write(out, input.shape());
        });
    out.list(
        ranges.entrySet(),
        range -> {
          out.text(range.getKey());
          out.number(range.getValue().min());
          out.number(range.getValue().max());
        });
    out.list(
        weights,
        weight -> {
          WeightTable.writeLayout(out, weight.layout);
          out.number(weight.offset);
        });
    write(out, graph);
    out.list(targets, section -> write(out, section));
    return out.toBytes();
  }

  private static void write(Encoder out, Section section) {
    out.text(section.device);
    out.text(section.arch);
    out.text(section.settings);
    out.bytes(section.identity);
    write(out, section.executable);
    out.list(
        section.binaries.entrySet(),
        binary -> {
          out.text(binary.getKey());
          write(out, binary.getValue().code);
          out.text(binary.getValue().report);
        });
  }

  private static void write(Encoder out, Extent extent) {
    out.number(extent.offset);
    out.number(extent.bytes);
  }

  static PackageDirectory read(Decoder in) {
    SizeCodec sizes = new SizeCodec();
    List<RoutineSignature.Argument> inputs = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      inputs.add(
          new RoutineSignature.Argument(in.text(), in.named(DataType.values()), sizes.sizes(in)));
    }
    Map<String, Interval> ranges = new LinkedHashMap<>();
    for (int left = in.count(); left > 0; left--) {
      ranges.put(in.text(), new Interval(in.number(), in.number()));
    }
    List<Weight> weights = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      weights.add(new Weight(WeightTable.readLayout(in), in.number()));
    }
    Extent graph = extent(in);
    List<Section> targets = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      targets.add(
          new Section(in.text(), in.text(), in.text(), in.bytes(), extent(in), binaries(in)));
    }
    return new PackageDirectory(inputs, ranges, weights, graph, targets);
  }

  private static Map<String, StoredBinary> binaries(Decoder in) {
    Map<String, StoredBinary> binaries = new HashMap<>();
    for (int left = in.count(); left > 0; left--) {
      binaries.put(in.text(), new StoredBinary(extent(in), in.text()));
    }
    return binaries;
  }

  private static Extent extent(Decoder in) {
    return new Extent(in.number(), in.number());
  }
}
