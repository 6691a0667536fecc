package dev.jfuser.container.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * All that one owner holds. A ledger stays in one container for life; a move or swap hands it to
 * another owner, which is why neither touches a statement. The container's lock guards everything
 * but {@link #owner()}.
 */
final class Ledger {
  /** The statements of one kind. */
  private static final class Shelf {
    final List<Statement> statements = new ArrayList<>();
    long nextNumber;

    /** Readers fill this in under the shared lock; they race only to store equal lists. */
    volatile @Nullable List<Statement> snapshot;
  }

  private final IrContainer container;
  private volatile Owner<?> owner;
  private IrContainer.@Nullable Entry entry;
  private final ArrayList<Statement> statements = new ArrayList<>();
  private final Map<Kind<?>, Shelf> shelves = new HashMap<>(8);
  private Map<Object, Statement> byKey = new HashMap<>();

  /** Never falls, so a guard's mark keeps its meaning across a clear or another guard's close. */
  private long nextTick;

  /** How many statements of other ledgers keep this one open. */
  private int holders;

  Ledger(IrContainer container, Owner<?> owner) {
    this.container = container;
    this.owner = owner;
  }

  IrContainer container() {
    return container;
  }

  Owner<?> owner() {
    return owner;
  }

  void handTo(Owner<?> next) {
    owner = next;
  }

  /** Returns what the container's registry knows this by. */
  IrContainer.Entry entry() {
    return requireNonNull(entry);
  }

  void setEntry(IrContainer.Entry entry) {
    this.entry = entry;
  }

  long mark() {
    return nextTick;
  }

  List<Statement> all() {
    return statements;
  }

  int count(Kind<?> kind) {
    Shelf shelf = shelves.get(kind);
    return shelf == null ? 0 : shelf.statements.size();
  }

  List<Statement> snapshot(Kind<?> kind) {
    Shelf shelf = shelves.get(kind);
    if (shelf == null) {
      return List.of();
    }
    List<Statement> snapshot = shelf.snapshot;
    if (snapshot == null) {
      snapshot = List.copyOf(shelf.statements);
      shelf.snapshot = snapshot;
    }
    return snapshot;
  }

  @Nullable Statement find(@Nullable Object key) {
    return key == null ? null : byKey.get(key);
  }

  /** Throws unless the statement is in this ledger. */
  void checkHolds(Statement statement) {
    Ledger holder = statement.ledger();
    if (holder == null) {
      throw statement.removed();
    }
    if (holder != this) {
      throw new IllegalArgumentException(
          "%s belongs to %s and cannot be used in %s"
              .formatted(statement.name(), holder.owner, owner));
    }
  }

  /** Adds the statement, unless one with its key is here, and returns whichever is here now. */
  Statement add(Statement statement) {
    List<? extends Statement> operands = statement.operands();
    for (int i = 0; i < operands.size(); i++) {
      checkHolds(operands.get(i));
    }
    Statement present = find(statement.key());
    if (present != null) {
      return present;
    }
    if (statement.tick() >= 0) {
      throw new IllegalArgumentException(statement.name() + " was added to a fusion before");
    }
    for (Owner<?> held : statement.held()) {
      Ledger part = held.ledgerOrNull();
      if (part == null || part.container != container) {
        throw new IllegalStateException(held + " is closed, or not in the container of " + owner);
      }
    }
    Shelf shelf = shelf(statement.kind());
    if (shelf.statements.size() >= statement.kind().limit()) {
      throw new IllegalArgumentException(
          "%s is too large: it has reached the limit of %d statements"
              .formatted(owner, statement.kind().limit()));
    }
    append(statement, shelf, shelf.nextNumber++);
    return statement;
  }

  private Shelf shelf(Kind<?> kind) {
    return shelves.computeIfAbsent(kind, _ -> new Shelf());
  }

  private void append(Statement statement, Shelf shelf, long number) {
    statement.attach(this, nextTick++, number, shelf.statements.size());
    statements.add(statement);
    shelf.statements.add(statement);
    if (shelf.snapshot != null) {
      shelf.snapshot = null;
    }
    Object key = statement.key();
    if (key != null) {
      byKey.put(key, statement);
    }
    List<? extends Statement> operands = statement.operands();
    for (int i = 0; i < operands.size(); i++) {
      operands.get(i).addUser(statement);
    }
    for (Owner<?> held : statement.held()) {
      requireNonNull(held.ledgerOrNull()).holders++;
    }
  }

  /** A held owner shares the container, whose write lock the caller has, so closing cannot wait. */
  private static void remove(Statement statement) {
    statement.detach();
    for (Owner<?> held : statement.held()) {
      Ledger part = held.ledgerOrNull();
      if (part != null && --part.holders == 0) {
        held.close();
      }
    }
  }

  /** Fills an empty ledger with clones, each at its original's position. */
  void cloneInto(Ledger target) {
    target.statements.ensureCapacity(statements.size());
    for (Statement original : statements) {
      List<Statement> operands = new ArrayList<>(original.operands().size());
      for (Statement operand : original.operands()) {
        operands.add(target.shelf(operand.kind()).statements.get(operand.position()));
      }
      target.append(
          original.withOperands(operands), target.shelf(original.kind()), original.number());
    }
    shelves.forEach((kind, shelf) -> target.shelf(kind).nextNumber = shelf.nextNumber);
  }

  /** Returns the map from original to clone, given a ledger that was just filled from this one. */
  Map<Statement, Statement> clonesIn(Ledger copy) {
    Map<Statement, Statement> clones = HashMap.newHashMap(statements.size());
    for (int i = 0; i < statements.size(); i++) {
      clones.put(statements.get(i), copy.statements.get(i));
    }
    return Collections.unmodifiableMap(clones);
  }

  /**
   * Removes what was added since the mark.
   *
   * @param reuseNames whether the counters go back too, or leave a gap
   */
  void rollBack(long mark, boolean reuseNames) {
    while (!statements.isEmpty() && statements.getLast().tick() >= mark) {
      Statement statement = statements.removeLast();
      Shelf shelf = shelf(statement.kind());
      shelf.statements.removeLast();
      shelf.snapshot = null;
      if (reuseNames) {
        shelf.nextNumber = statement.number();
      }
      Object key = statement.key();
      if (key != null) {
        byKey.remove(key);
      }
      for (Statement operand : statement.operands()) {
        operand.removeUser(statement);
      }
      remove(statement);
    }
  }

  void clear() {
    statements.forEach(Ledger::remove);
    statements.clear();
    statements.trimToSize();
    shelves.clear();
    byKey = new HashMap<>();
  }
}
