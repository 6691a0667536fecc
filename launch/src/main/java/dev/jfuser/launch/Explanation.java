package dev.jfuser.launch;

import dev.jfuser.ir.DataType;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * What a fusion compiles to for one set of shapes. Its {@code toString} is a report for people,
 * with the source of each distinct kernel at its end.
 *
 * <p>It never changes, outlives its runtime, and any thread may read it. Only jfuser implements
 * this interface and {@link Kernel}, and a release may add methods to them.
 */
public interface Explanation {
  /** Returns the value of the {@code device} setting. */
  String device();

  /** Returns the value of each named size. */
  Map<String, Long> sizes();

  /**
   * Returns one for each segment, in the order in which they run; equal segments share a name.
   * Those of a branch or a loop stand once, where it does, and sizes that come from data are taken
   * to be 64.
   */
  List<Kernel> kernels();

  /** Returns the report without the kernels' source. */
  String summary();

  /**
   * A tensor that kernels read or write.
   *
   * @param id equal wherever the same tensor appears in one explanation
   */
  record Operand(int id, String name, Kind kind, DataType type, List<Long> shape) {
    /** Where a tensor comes from. */
    public enum Kind {
      /** An input of the fusion. */
      INPUT,
      /** A constant of the fusion. */
      CONSTANT,
      /** An output of the fusion, which later kernels may read. */
      OUTPUT,
      /** Passed from one kernel to later ones. */
      INTERMEDIATE
    }

    /** Copies the shape. */
    public Operand {
      shape = List.copyOf(shape);
    }

    /** Returns the name, type and shape, as in {@code x: f32[2, 3]}. */
    @Override
    public String toString() {
      return name + ": " + type + shape;
    }
  }

  /** Why a value is stored by one kernel and read by another. */
  record Cut(String value, String reason) {}

  /** One segment and its kernel. Its {@code toString} is a few lines for people. */
  interface Kernel {
    /** Returns a name that is fit for a file. */
    String name();

    /** Returns the name of its loop structure. */
    String schedule();

    /** Returns the operations inside, in order. */
    List<String> primitives();

    /** Returns what it reads. */
    List<Operand> inputs();

    /** Returns what it writes. */
    List<Operand> outputs();

    /** Returns why it is not fused with its neighbours. */
    List<Cut> cuts();

    /** Returns 32 or 64. */
    int indexBits();

    /** Returns the expression that decided the width of its indices. */
    String indexReason();

    /** Returns how the device runs it: threads, or grid, block, registers and shared memory. */
    List<String> launch();

    /** Returns the generated source. */
    String source();

    /** Returns {@code ll} or {@code cu}. */
    String sourceExtension();

    /** Returns a copy of the compiled code. */
    byte[] binary();

    /** Returns {@code o}, {@code cubin} or {@code ptx}. */
    String binaryExtension();

    /** Returns what the native compiler said. */
    String report();

    /** Returns the size of its outputs and of what it reads of its inputs. */
    long bytesMoved();

    /** Returns about how many arithmetic operations it does. */
    default long flops() {
      return 0;
    }

    /** Returns the user's names for its operations and weights, such as those of ONNX nodes. */
    default List<String> labels() {
      return List.of();
    }

    /** Returns how long compiling it, or reading it from disk, took. */
    Duration compileTime();

    /** Returns whether it came from the disk cache. */
    boolean fromDisk();

    /** Returns how long it runs; present only in a {@linkplain CompiledFusion#profile profile}. */
    Optional<Duration> time();
  }
}
