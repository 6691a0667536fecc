package dev.jfuser.cpu.internal.llvm;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.function.IntUnaryOperator;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The body of one function, written from top to bottom with structured control flow. */
public final class LlvmBuilder {
  private final LlvmModule unit;
  private final List<LlvmValue> parameters = new ArrayList<>();
  private final StringBuilder entry = new StringBuilder();
  private final StringBuilder body = new StringBuilder();
  private final Map<Object, LlvmValue> hoisted = new HashMap<>();
  private StringBuilder out = body;
  private int names;

  LlvmBuilder(LlvmModule unit, List<Scalar> types) {
    this.unit = unit;
    for (Scalar type : types) {
      parameters.add(new LlvmValue(this, type.times(1), List.of("%p" + parameters.size())));
    }
  }

  /** Returns one of the function's parameters. */
  public LlvmValue parameter(int index) {
    return parameters.get(index);
  }

  /** Returns an i64 constant. */
  public LlvmValue constant(long value) {
    return constant(Scalar.I64, value);
  }

  /** Returns a scalar constant, wrapped or rounded to its type. */
  public LlvmValue constant(Scalar type, long value) {
    if (type.isFloat()) {
      return constant(type, (double) value);
    }
    int unused = Long.SIZE - type.bits();
    return LlvmValue.literal(this, type, Long.toString(value << unused >> unused));
  }

  /** Returns an f32 or f64 constant, rounded to its type. */
  public LlvmValue constant(Scalar type, double value) {
    long bits = Double.doubleToLongBits(type == Scalar.F32 ? (float) value : value);
    return LlvmValue.literal(this, type, "0x" + Long.toHexString(bits));
  }

  /** Returns an integer vector whose lanes are a function of their position. */
  public LlvmValue sequence(LlvmType type, IntUnaryOperator lane) {
    StringBuilder text = new StringBuilder("<");
    for (int i = 0; i < type.lanes(); i++) {
      text.append(i == 0 ? "" : ", ").append(type.element()).append(' ').append(lane.applyAsInt(i));
    }
    return new LlvmValue(this, type, List.of(text.append('>').toString()));
  }

  /** Returns a value that is computed once, on entry, by code with no branch. */
  public LlvmValue onEntry(Object key, Supplier<LlvmValue> compute) {
    LlvmValue value = hoisted.get(key);
    if (value == null) {
      StringBuilder previous = out;
      out = entry;
      value = compute.get();
      out = previous;
      hoisted.put(key, value);
    }
    return value;
  }

  /** Returns the address of a few bytes on the stack, shared by all who ask with an equal key. */
  public LlvmValue stack(Object key, int bytes) {
    return onEntry(
        List.of(key, bytes),
        () -> assign(Scalar.PTR.times(1), "alloca [" + bytes + " x i8], align 64"));
  }

  /** Returns the address of an array with at least so many copies of a constant scalar. */
  public LlvmValue repeated(LlvmValue constant, int count) {
    String name = unit.repeated(constant.element(), constant.name(0), count);
    return new LlvmValue(this, Scalar.PTR.times(1), List.of(name));
  }

  /** Returns a variable that holds values shaped like its first. */
  public Variable variable(LlvmValue first) {
    StringBuilder previous = out;
    out = entry;
    List<LlvmValue> slots = new ArrayList<>();
    for (int i = 0; i < first.partCount(); i++) {
      slots.add(assign(Scalar.PTR.times(1), "alloca " + first.type()));
    }
    out = previous;
    Variable variable = new Variable(first.type(), slots);
    variable.set(first);
    return variable;
  }

  /** Returns a variable that is set to a constant on entry, and not again on the way here. */
  public Variable lasting(LlvmValue first) {
    StringBuilder previous = out;
    out = entry;
    Variable variable = variable(first);
    out = previous;
    return variable;
  }

  /** Runs the body if the condition holds. */
  public void when(LlvmValue condition, Runnable then) {
    branch(condition, "", then, () -> {});
  }

  /** Runs one of two bodies. */
  public void when(LlvmValue condition, Runnable then, Runnable otherwise) {
    branch(condition, "", then, otherwise);
  }

  /** Computes one of two values. The second may be a scalar where the first is a vector. */
  public LlvmValue choose(
      LlvmValue condition, Supplier<LlvmValue> then, Supplier<LlvmValue> otherwise) {
    List<Variable> result = new ArrayList<>();
    when(
        condition,
        () -> result.add(variable(then.get())),
        () -> result.getFirst().set(otherwise.get()));
    return result.getFirst().get();
  }

  /** Runs the body if the condition holds, and keeps it out of the way of other code. */
  public void rarely(LlvmValue condition, Runnable then) {
    branch(condition, ", " + LlvmModule.RARELY, then, () -> {});
  }

  private void branch(LlvmValue condition, String hint, Runnable then, Runnable otherwise) {
    String yes = label("then");
    String no = label("else");
    String done = label("done");
    jump(condition, yes, no + hint);
    begin(yes);
    then.run();
    line("br label %" + done);
    begin(no);
    otherwise.run();
    line("br label %" + done);
    begin(done);
  }

  /** Runs the body once, and again for as long as it returns true. */
  public void repeat(Supplier<LlvmValue> step) {
    String top = label("loop");
    String done = label("done");
    line("br label %" + top);
    begin(top);
    jump(step.get(), top, done);
    begin(done);
  }

  /** Runs the body for each i64 from the first, in steps, to below the end. */
  public void loop(LlvmValue first, LlvmValue end, LlvmValue step, Consumer<LlvmValue> each) {
    Variable index = variable(first);
    when(
        first.lt(end),
        () ->
            repeat(
                () -> {
                  LlvmValue current = index.get();
                  each.accept(current);
                  LlvmValue next = current.binary("add nsw", step);
                  index.set(next);
                  return next.lt(end);
                }));
  }

  /** Runs the body for each i64 from the first, in constant steps, to below the end. */
  public void loop(LlvmValue first, LlvmValue end, long step, Consumer<LlvmValue> each) {
    loop(first, end, constant(step), each);
  }

  /** Runs the body for each i64 from 0 to below the end. */
  public void loop(LlvmValue end, Consumer<LlvmValue> each) {
    loop(constant(0), end, 1, each);
  }

  /** Calls a function of this module, and has the definition write it if this is its first use. */
  public void invoke(String name, Consumer<LlvmBuilder> definition, LlvmValue... arguments) {
    unit.defineOnce(name, Stream.of(arguments).map(LlvmValue::element).toList(), definition);
    line("call void @" + name + arguments(arguments, 0));
  }

  /** Calls an intrinsic or a C function once for each part of the arguments. */
  public LlvmValue call(LlvmType result, String name, LlvmValue... arguments) {
    declare(result.toString(), name, arguments);
    return each(
        result,
        LlvmValue.partCount(arguments),
        i -> "call " + result + " @" + name + arguments(arguments, i));
  }

  /** Calls an intrinsic that returns nothing, once for each part of the arguments. */
  public void perform(String name, LlvmValue... arguments) {
    declare("void", name, arguments);
    for (int i = 0; i < LlvmValue.partCount(arguments); i++) {
      line("call void @" + name + arguments(arguments, i));
    }
  }

  private void declare(String result, String name, LlvmValue... arguments) {
    unit.declare(
        name,
        () ->
            Stream.of(arguments)
                .map(argument -> argument.type().toString())
                .collect(Collectors.joining(", ", result + " @" + name + "(", ")")));
  }

  private static String arguments(LlvmValue[] arguments, int part) {
    StringBuilder text = new StringBuilder("(");
    for (int i = 0; i < arguments.length; i++) {
      text.append(i == 0 ? "" : ", ").append(arguments[i].typed(part));
    }
    return text.append(')').toString();
  }

  LlvmValue assign(LlvmType type, String instruction) {
    return each(type, 1, _ -> instruction);
  }

  /** Writes one instruction for each part of a new value. */
  LlvmValue each(LlvmType type, int parts, IntFunction<String> instruction) {
    List<String> results = new ArrayList<>(parts);
    for (int i = 0; i < parts; i++) {
      String name = "%v" + names++;
      out.append("  ").append(name).append(" = ").append(instruction.apply(i)).append('\n');
      results.add(name);
    }
    return new LlvmValue(this, type, results);
  }

  void line(String instruction) {
    out.append("  ").append(instruction).append('\n');
  }

  private String label(String stem) {
    return stem + names++;
  }

  private void begin(String label) {
    out.append(label).append(":\n");
  }

  private void jump(LlvmValue condition, String yes, String no) {
    line("br " + condition.typed(0) + ", label %" + yes + ", label %" + no);
  }

  void appendTo(StringBuilder text) {
    text.append(arguments(parameters.toArray(LlvmValue[]::new), 0)).append(" #0 {\nentry:\n");
    text.append(entry).append(body).append("  ret void\n}\n\n");
  }
}
