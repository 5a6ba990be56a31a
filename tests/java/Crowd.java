import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Phaser;
import java.util.concurrent.atomic.AtomicInteger;

/** Calls a jar from many threads that are all alive at once, and prints how many got the right result. */
public class Crowd {
    public static void main(String[] words) throws InterruptedException {
        int count = Integer.parseInt(words[0]);
        Phaser allHaveCalled = new Phaser(count);
        AtomicInteger right = new AtomicInteger();
        List<Thread> threads = new ArrayList<>();
        for (int index = 0; index < count; index++) {
            double own = index;
            Thread thread = new Thread(() -> {
                try {
                    right.addAndGet(Guest.same(own) == own ? 1 : 0);
                } finally {
                    allHaveCalled.arriveAndAwaitAdvance();
                }
            });
            thread.start();
            threads.add(thread);
        }
        for (Thread thread : threads) {
            thread.join();
        }
        System.out.println(right);
    }
}
