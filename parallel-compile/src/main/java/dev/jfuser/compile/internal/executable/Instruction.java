package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.Map;

/** One step of a routine. Branches and loops hold routines, which makes the steps a tree. */
public sealed interface Instruction {
  /** Returns the buffers that it reads. */
  List<Integer> inputs();

  /** Returns the buffers that it writes. */
  List<Integer> outputs();

  /** Returns the sizes that are known only after it. */
  List<String> defines();

  /**
   * Runs one of a family's kernels.
   *
   * @param arguments the value of each of the family's symbols
   * @param windows the outputs that fill only a part of their buffers
   * @param checks the user's name for each gather and scatter, by its position in the segment
   */
  record KernelLaunch(
      KernelFamily family,
      List<Integer> inputs,
      List<Integer> outputs,
      List<Poly> arguments,
      List<OutputWindow> windows,
      Map<Integer, String> checks)
      implements Instruction {
    @Override
    public List<String> defines() {
      return List.of();
    }
  }

  /**
   * A part of a buffer, with the shape of a kernel's output and the strides of the buffer.
   *
   * @param copiesPrefix whether the launch only copies its one input here, and so has nothing to do
   *     where those are the same memory
   */
  record OutputWindow(int output, int axis, Poly start, boolean copiesPrefix) {}

  /** Gives a name the value of an i64 of rank 0. */
  record ReadSize(String name, List<Integer> inputs, String label) implements Instruction {
    @Override
    public List<Integer> outputs() {
      return List.of();
    }

    @Override
    public List<String> defines() {
      return List.of(name);
    }
  }

  /** A name for the size that an axis of a body's result turns out to have. */
  record ResultAxis(String name, int result, int axis) {}

  /** Runs the first body unless the condition is 0, and otherwise the second. */
  record Branch(
      Poly condition,
      List<Routine> bodies,
      List<Integer> inputs,
      List<Integer> outputs,
      List<ResultAxis> sizes)
      implements Instruction {
    @Override
    public List<String> defines() {
      return sizes.stream().map(ResultAxis::name).toList();
    }
  }

  /**
   * Runs a body at most {@code trips} times. It takes the iteration's number, the carried values
   * and the other inputs. It gives the next carried values, values to stack, and, if the loop is
   * conditional, whether to go on.
   *
   * @param outputs the last carried values, then the stacks
   */
  record Loop(
      Poly trips,
      Routine body,
      int carried,
      boolean conditional,
      List<Integer> inputs,
      List<Integer> outputs,
      List<ResultAxis> sizes,
      String label)
      implements Instruction {
    @Override
    public List<String> defines() {
      return sizes.stream().map(ResultAxis::name).toList();
    }
  }
}
