package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What loading and launching need to know of a kernel. Plain data. */
record KernelDescriptor(
    Isa isa,
    boolean byteDots,
    Footprint footprint,
    List<StageDescriptor> stages,
    @Nullable StripsDescriptor strips) {
  /** Returns the stages that always run whole. */
  List<StageDescriptor> wholeStages() {
    return strips == null ? stages : stages.subList(0, strips.first());
  }

  byte[] toBytes() {
    Encoder out = new Encoder();
    out.choice(isa);
    out.flag(byteDots);
    footprint.write(out);
    out.list(
        stages,
        stage -> {
          out.flag(stage instanceof ProductDescriptor);
          stage.write(out);
        });
    out.flag(strips != null);
    if (strips != null) {
      strips.write(out);
    }
    return out.toBytes();
  }

  static KernelDescriptor read(byte[] bytes) {
    Decoder in = new Decoder(bytes);
    Isa isa = in.choice(Isa.values());
    boolean byteDots = in.flag();
    Footprint footprint = Footprint.read(in);
    StageDescriptor[] stages = new StageDescriptor[in.count()];
    for (int i = 0; i < stages.length; i++) {
      stages[i] = in.flag() ? ProductDescriptor.read(in) : LoopsDescriptor.read(in);
    }
    StripsDescriptor strips = in.flag() ? StripsDescriptor.read(in) : null;
    return new KernelDescriptor(isa, byteDots, footprint, List.of(stages), strips);
  }
}
