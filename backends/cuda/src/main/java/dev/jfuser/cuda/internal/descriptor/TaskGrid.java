package dev.jfuser.cuda.internal.descriptor;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import java.util.List;
import java.util.function.Predicate;

/**
 * A stage of equal tasks: one function, or two if its sizes decide whether rows start aligned.
 *
 * @param forms the one for round sizes, then any for the others
 * @param rowStarts what divides every offset at which a row starts
 */
public record TaskGrid(Quantity tasks, List<Form> forms, Alignment rowStarts) implements StageGrid {

  /**
   * One function.
   *
   * @param threads how many run a task
   * @param run how many neighbouring elements a thread takes at a time
   */
  public record Form(EntryPoint entry, int threads, int run, String layout) {}

  @Override
  public List<EntryPoint> entries() {
    return forms.stream().map(Form::entry).toList();
  }

  @Override
  public List<Dispatch> dispatches(
      long[] parameters, DeviceLimits limits, Predicate<TensorCoreProbe> passes) {
    long count = tasks.value(parameters);
    if (count == 0) {
      return List.of();
    }
    int alignment = rowStarts.value(slot -> Alignment.divisorOf(parameters[slot]));
    Form form = alignment >= forms.getFirst().run ? forms.getFirst() : forms.getLast();
    // Few tasks go in smaller blocks, so that they reach every multiprocessor.
    long fairShare = Long.highestOneBit(count / limits.multiprocessors()) * form.threads;
    int threads = Math.clamp(fairShare, Math.max(form.threads, WARP), form.entry.largestBlock());
    return List.of(
        new Dispatch(
            form.entry,
            Math.ceilDiv(count, threads / form.threads),
            threads,
            List.of(),
            Dispatch.Partition.NONE,
            form.layout));
  }

  @Override
  public void write(Encoder out) {
    out.quantity(tasks);
    out.list(
        forms,
        form -> {
          form.entry.write(out);
          out.number(form.threads);
          out.number(form.run);
          out.text(form.layout);
        });
    rowStarts.write(out);
  }

  static TaskGrid read(Decoder in) {
    return new TaskGrid(
        in.quantity(),
        in.list(() -> new Form(EntryPoint.read(in), in.integer(), in.integer(), in.text())),
        Alignment.read(in));
  }
}
