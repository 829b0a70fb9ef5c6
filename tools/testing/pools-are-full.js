import { afterEach } from '@jest/globals';
import { assertNoLeaks } from '@pkt/mbuf/testing';

afterEach(assertNoLeaks);
