package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;

/**
 * Size expressions as straight-line arithmetic on an array of registers, with common parts shared.
 * The named sizes are the first registers. Immutable.
 *
 * <p>Each name becomes known in some <em>phase</em>, and an expression is evaluated in the last
 * phase of its names. So one program serves sizes that are only read from data half-way.
 */
public final class SizeProgram {
  private static final int ADD = 0;
  private static final int MULTIPLY = 1;
  private static final int FIRST_FUNCTION = 2;
  private static final Atom.Kind[] FUNCTIONS = Atom.Kind.values();

  /** An instruction is an operation, a target register and two source registers. */
  private static final int WIDTH = 4;

  private final List<String> names;
  private final long[] constants;
  private final int[][] phases;

  private SizeProgram(List<String> names, long[] constants, int[][] phases) {
    this.names = names;
    this.constants = constants;
    this.phases = phases;
  }

  /** Returns the named sizes, each at its register's position. */
  public List<String> names() {
    return names;
  }

  /** Returns registers in which only the constants are set. */
  public long[] newRegisters() {
    return constants.clone();
  }

  /** Returns the registers of a program of one phase, given the values of its names. */
  public long[] evaluate(long[] values) {
    long[] registers = newRegisters();
    System.arraycopy(values, 0, registers, 0, names.size());
    evaluate(registers, 0);
    return registers;
  }

  /**
   * Computes what the names of a phase decide, once those and all earlier ones are set.
   *
   * @throws ArithmeticException if a value overflows
   */
  public void evaluate(long[] registers, int phase) {
    int[] code = phases[phase];
    for (int at = 0; at < code.length; at += WIDTH) {
      long left = registers[code[at + 2]];
      long right = registers[code[at + 3]];
      registers[code[at + 1]] =
          switch (code[at]) {
            case ADD -> Math.addExact(left, right);
            case MULTIPLY -> Math.multiplyExact(left, right);
            default -> FUNCTIONS[code[at] - FIRST_FUNCTION].apply(left, right);
          };
    }
  }

  /** Returns the values of the names, for evaluating an expression that the program lacks. */
  public ToLongFunction<String> lookup(long[] registers) {
    return name -> registers[names.indexOf(name)];
  }

  /** Returns the values of some registers. */
  public static long[] read(long[] registers, int[] which) {
    long[] values = new long[which.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = registers[which[i]];
    }
    return values;
  }

  /** Collects the expressions of a program. For one thread. */
  public static final class Builder {
    private final List<String> names;
    private final Map<Poly, Integer> expressions = new HashMap<>();
    private final Map<List<Integer>, Integer> instructions = new HashMap<>();
    private final List<List<Integer>> code = new ArrayList<>();
    private final List<Integer> phaseOf = new ArrayList<>();
    private final List<Long> constants = new ArrayList<>();

    /** Starts a program of one phase. */
    public Builder(List<String> names) {
      this(names, new int[names.size()], 1);
    }

    /** Starts a program, given the phase of each name and how many phases there are. */
    public Builder(List<String> names, int[] namePhases, int phaseCount) {
      this.names = List.copyOf(names);
      for (int i = 0; i < namePhases.length; i++) {
        expressions.put(Poly.symbol(names.get(i)), newRegister(namePhases[i], 0));
      }
      while (code.size() < phaseCount) {
        code.add(new ArrayList<>());
      }
    }

    private int newRegister(int phase, long constant) {
      phaseOf.add(phase);
      constants.add(constant);
      return phaseOf.size() - 1;
    }

    /**
     * Returns the register that will hold an expression's value.
     *
     * @throws IllegalArgumentException if it has a name that the program lacks
     */
    public int register(Poly size) {
      Integer register = expressions.get(size);
      if (register == null) {
        register = size.isConstant() ? newRegister(0, size.constant()) : sum(size.terms());
        expressions.put(size, register);
      }
      return register;
    }

    /** Returns the register of each expression. */
    public int[] registers(List<Poly> sizes) {
      int[] registers = new int[sizes.size()];
      for (int i = 0; i < registers.length; i++) {
        registers[i] = register(sizes.get(i));
      }
      return registers;
    }

    /** Returns the register of a constant times some sizes, without multiplying their sums out. */
    public int product(long factor, List<Poly> sizes) {
      int product = register(Poly.of(factor));
      for (Poly size : sizes) {
        product = size.is(1) ? product : apply(MULTIPLY, product, register(size));
      }
      return product;
    }

    private int sum(List<Poly.Term> terms) {
      int sum = -1;
      for (Poly.Term term : terms) {
        boolean bare = term.coefficient() == 1 && !term.atoms().isEmpty();
        int product = bare ? -1 : register(Poly.of(term.coefficient()));
        for (Atom atom : term.atoms()) {
          product = product < 0 ? atom(atom) : apply(MULTIPLY, product, atom(atom));
        }
        sum = sum < 0 ? product : apply(ADD, sum, product);
      }
      return sum;
    }

    @SuppressWarnings("EnumOrdinal")
    private int atom(Atom atom) {
      if (atom instanceof Atom.Call call) {
        return apply(
            FIRST_FUNCTION + call.kind().ordinal(), register(call.left()), register(call.right()));
      }
      Integer register = expressions.get(Poly.of(atom));
      if (register == null) {
        throw new IllegalArgumentException(
            "size '" + atom + "' is not decided by the shape of any input");
      }
      return register;
    }

    private int apply(int operation, int left, int right) {
      List<Integer> instruction = List.of(operation, left, right);
      Integer target = instructions.get(instruction);
      if (target == null) {
        int phase = Math.max(phaseOf.get(left), phaseOf.get(right));
        target = newRegister(phase, 0);
        code.get(phase).addAll(List.of(operation, target, left, right));
        instructions.put(instruction, target);
      }
      return target;
    }

    /** Returns the program of all the expressions so far. */
    public SizeProgram build() {
      int[][] phases = new int[code.size()][];
      for (int phase = 0; phase < phases.length; phase++) {
        phases[phase] = new int[code.get(phase).size()];
        for (int at = 0; at < phases[phase].length; at++) {
          phases[phase][at] = code.get(phase).get(at);
        }
      }
      long[] initial = new long[constants.size()];
      for (int register = 0; register < initial.length; register++) {
        initial[register] = constants.get(register);
      }
      return new SizeProgram(names, initial, phases);
    }
  }
}
