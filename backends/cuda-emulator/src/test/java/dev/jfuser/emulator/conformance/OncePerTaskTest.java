package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.internal.graph.BinaryOp;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A step outside the lanes loops happens once for a task, although all its threads are there. */
class OncePerTaskTest {
  private static final int LANES = 1024;

  @RegisterExtension final Rig rig = new Rig();

  /** Returns a kernel that copies a counter to every lane, and then doubles the counter. */
  private static Kernel spreadThenDouble() {
    Buffer counter = new Buffer(0, Buffer.Role.OUTPUT, I32, new Quantity.Fixed(1));
    Buffer copies = new Buffer(1, Buffer.Role.OUTPUT, I32, new Quantity.Fixed(LANES));
    Reg task = new Reg(0, I64, true, Reg.Spread.UNIFORM);
    Reg extent = new Reg(1, I64, true, Reg.Spread.UNIFORM);
    Reg lane = new Reg(2, I64, true, Reg.Spread.CONSECUTIVE);
    Reg old = new Reg(3, I32, false, Reg.Spread.UNIFORM);
    Reg doubled = new Reg(4, I32, false, Reg.Spread.UNIFORM);
    List<Stmt> body =
        List.of(
            new Stmt.Let(extent, new Expr.Size(copies.elements())),
            new Stmt.Let(old, new Expr.Load(counter, task, null)),
            new Stmt.Loop(
                Stmt.Kind.LANES,
                lane,
                extent,
                LANES,
                List.of(new Stmt.Store(copies, lane, old)),
                List.of()),
            new Stmt.Let(doubled, new Expr.Binary(BinaryOp.ADD, old, old)),
            new Stmt.Store(counter, task, doubled));
    Stage stage =
        new Stage.Loops(
            task, counter.elements(), copies.elements(), List.of(), List.of(), body, false);
    return new Kernel(
        "test",
        List.of(counter, copies),
        List.of(),
        List.of(),
        List.of(stage),
        Set.of(),
        IndexWidth.BITS_32);
  }

  @Test
  void everyThreadReadsAValueBeforeTheFirstOverwritesIt() {
    Backend backend = rig.backend();
    DeviceMemory memory = requireNonNull(backend.device().memory());
    long counter = memory.allocate(Integer.BYTES);
    long copies = memory.allocate(LANES * Integer.BYTES);
    memory.upload(MemorySegment.ofArray(new int[] {21}), counter);
    Kernel kernel = spreadThenDouble();
    try (LoadedBinary executable =
            backend
                .device()
                .load(backend.descriptor(kernel), backend.compile(backend.emit(kernel)));
        Arena arena = Arena.ofConfined()) {
      Launch launch = executable.bind(new long[0]);
      MemorySegment arguments = arena.allocateFrom(ValueLayout.JAVA_LONG, 0, 0, counter, copies);
      launch.run(arguments.address(), arena.allocate(launch.scratchBytes(), 64).address());
    }
    int[] read = new int[LANES];
    memory.download(copies, MemorySegment.ofArray(read));
    assertThat(read).containsOnly(21);
    memory.download(counter, MemorySegment.ofArray(read).asSlice(0, Integer.BYTES));
    assertThat(read[0]).isEqualTo(42);
  }
}
