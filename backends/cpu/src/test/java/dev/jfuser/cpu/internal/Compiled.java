package dev.jfuser.cpu.internal;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cpu.internal.machine.Isa;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * A kernel that is ready to run. Each run checks that it stayed within the scratch it asked for.
 */
final class Compiled implements AutoCloseable {
  static final long SEED = 0x9abcdef012345678L;
  static final long OFFSET = 0x1234_87654321L;

  private static final long SITE = 1 << 16;
  private static final int FENCE_BYTES = 1024;

  private final LoadedBinary executable;

  Compiled(Backend backend, Kernel kernel) {
    executable =
        backend.device().load(backend.descriptor(kernel), backend.compile(backend.emit(kernel)));
  }

  Compiled(Isa isa, Kernel kernel) {
    this(Machines.of(isa), kernel);
  }

  void run(List<MemorySegment> buffers, long... parameters) {
    Launch launch = executable.bind(parameters);
    try (Arena arena = Arena.ofConfined()) {
      LongStream addresses = buffers.stream().mapToLong(MemorySegment::address);
      long[] words =
          Stream.of(
                  LongStream.of(SEED, OFFSET),
                  addresses,
                  LongStream.of(parameters),
                  LongStream.of(SITE))
              .flatMapToLong(stream -> stream)
              .toArray();
      MemorySegment arguments = arena.allocateFrom(JAVA_LONG, words);
      MemorySegment scratch =
          arena.allocate(launch.scratchBytes() + FENCE_BYTES, 64).fill((byte) -1);
      launch.pack(arguments.address(), scratch.address());
      launch.run(arguments.address(), scratch.address());
      assertThat(scratch.asSlice(launch.scratchBytes()).toArray(ValueLayout.JAVA_BYTE))
          .containsOnly(-1);
    }
  }

  @Override
  public void close() {
    executable.close();
  }
}
